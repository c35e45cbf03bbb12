package live

import (
	"crypto/sha256"
	"encoding/binary"
	"strconv"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/tsdb/encoding"

	"github.com/almanac/almanac/internal/model"
	"github.com/almanac/almanac/internal/model/option"
)

// stateVersion changes with the record's layout and with the schedule. A record
// of another version, or with a model of another, is dropped and rebuilt.
const stateVersion = 2

// record is one saved fit as it is in the archive. It names its series and job, so a tracker
// can be rebuilt from its records. The cursor is left out, as the samples rebuild it without a fit.
type record struct {
	savedFit
	model []byte
	// The rest is as it was when the fit was made.
	made   time.Time
	idle   time.Duration // since the last query; time while the database is closed does not count
	newest int64
	// The series and the job are decoded only when the database is opened.
	labels, job []byte
	watched     bool
}

// stateKey starts with a hash of the tracker's identity, so that its records lie together.
func (t *tracker) stateKey(c estimation) string {
	var space [512]byte
	identity := appendLabels(space[:0], t.labels)
	identity = strconv.AppendBool(append(identity, t.key...), t.watched)
	sum := sha256.Sum256(identity)
	key := binary.BigEndian.AppendUint64(sum[:16:len(sum)], uint64(c.Search))
	key = binary.BigEndian.AppendUint64(key, uint64(c.Fit))
	return string(key) + string(rune(flag(c.Exact)))
}

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}

func (r *record) encode() []byte {
	const numbers = 100 // room for all but the three lists of bytes
	e := encoding.Encbuf{B: make([]byte, 0, numbers+len(r.model)+len(r.labels)+len(r.job))}
	for _, n := range [...]int64{stateVersion, model.Version, r.Search, r.Fit, r.next, r.to, r.made.Unix(), int64(r.idle / time.Second), r.newest} {
		e.PutVarint64(n)
	}
	e.PutBE64(r.fingerprint)
	e.PutByte(flag(r.Exact))
	e.PutByte(flag(r.watched))
	e.PutUvarintBytes(r.model)
	e.PutUvarintBytes(r.labels)
	e.PutUvarintBytes(r.job)
	return e.Get()
}

// decodeRecord reports false for bytes that this version did not write. The record shares them.
func decodeRecord(value []byte) (r record, ok bool) {
	d := encoding.Decbuf{B: value}
	if d.Varint64() != stateVersion || d.Varint64() != model.Version {
		return r, false
	}
	for _, n := range [...]*int64{&r.Search, &r.Fit, &r.next, &r.to} {
		*n = d.Varint64()
	}
	r.made = time.Unix(d.Varint64(), 0)
	r.idle = time.Duration(d.Varint64()) * time.Second
	r.newest = d.Varint64()
	r.fingerprint = d.Be64()
	r.Exact = d.Byte() != 0
	r.watched = d.Byte() != 0
	r.model = takeBytes(&d)
	r.labels = takeBytes(&d)
	r.job = takeBytes(&d)
	return r, d.Err() == nil && d.Len() == 0
}

// takeBytes is Decbuf.UvarintBytes, which panics on a length of 2^63 or more.
func takeBytes(d *encoding.Decbuf) []byte {
	peek := *d
	if peek.Uvarint64() > uint64(d.Len()) {
		d.E = encoding.ErrInvalidSize
		return nil
	}
	return d.UvarintBytes()
}

func appendLabels(b []byte, lset labels.Labels) []byte {
	lset.Range(func(l labels.Label) {
		b = append(binary.AppendUvarint(b, uint64(len(l.Name))), l.Name...)
		b = append(binary.AppendUvarint(b, uint64(len(l.Value))), l.Value...)
	})
	return b
}

func decodeLabels(b []byte) (labels.Labels, bool) {
	d, builder := encoding.Decbuf{B: b}, labels.NewScratchBuilder(0)
	for d.Len() > 0 && d.Err() == nil {
		builder.Add(string(takeBytes(&d)), string(takeBytes(&d)))
	}
	return builder.Labels(), d.Err() == nil
}

func (j *Job) encode() []byte {
	var e encoding.Encbuf
	e.PutVarint64(j.Step)
	e.PutVarint64(j.Window)
	e.PutVarint64(j.Lag)
	e.PutByte(flag(j.CountsSlots))
	e.PutByte(flag(j.Statistic))
	for _, text := range append([]string{j.Subquery, j.Regressors, j.Settings.Model}, j.Settings.Identity...) {
		e.PutUvarintStr(text)
	}
	return e.Get()
}

func decodeJob(b []byte) (*Job, bool) {
	d, j := encoding.Decbuf{B: b}, &Job{}
	j.Step = d.Varint64()
	j.Window = d.Varint64()
	j.Lag = d.Varint64()
	j.CountsSlots = d.Byte() != 0
	j.Statistic = d.Byte() != 0
	var texts []string
	for d.Len() > 0 && d.Err() == nil {
		texts = append(texts, string(takeBytes(&d)))
	}
	if d.Err() != nil || len(texts) < 3 || j.Window <= 0 {
		return nil, false
	}
	var err error
	j.Settings, err = option.Parse(texts[3:], option.Live|option.Seasonal)
	j.Subquery, j.Regressors, j.Settings.Model = texts[0], texts[1], texts[2]
	return j, err == nil
}
