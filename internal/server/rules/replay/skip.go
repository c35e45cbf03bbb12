package replay

import "context"

// skip passes over the evaluations of a rule that cannot change which of its alerts
// fire at the time until.
//
// Without keep_firing_for, an alert fires if it has been there throughout its "for", so that
// is all that counts. With it, an alert may have been kept alive for any time. So the
// rule goes on from a stretch without results that is long enough to have ended every alert.
func (r *Replay) skip(ctx context.Context, rule *rule, until int64) {
	steps := func(span int64) int64 { return (span + rule.interval - 1) / rule.interval }
	last := rule.next + int64(rule.due(until)-1)*rule.interval
	quiet := steps(rule.KeepFiringFor.Milliseconds()) * rule.interval
	for back := steps(rule.For.Milliseconds()) + 1; ; back *= 4 {
		resume := last - back*rule.interval
		if resume-quiet <= rule.next {
			return
		}
		if quiet == 0 || r.isQuiet(ctx, rule, resume-quiet, resume) {
			clear(rule.active)
			rule.next = resume
			return
		}
	}
}

// isQuiet reports whether the rule's expression certainly gives nothing from first to last.
func (r *Replay) isQuiet(ctx context.Context, rule *rule, first, last int64) bool {
	query, err := r.newQuery(ctx, rule, first, last)
	if err != nil {
		return false
	}
	defer query.Close()
	matrix, err := query.Exec(ctx).Matrix()
	return err == nil && len(matrix) == 0
}
