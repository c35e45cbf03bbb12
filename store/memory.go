package store

// ampleMemory is the Options.Memory from which the default limits hold.
const ampleMemory = 4 << 30

// fitMemory lowers the limits that bound the store's memory, if Options.Memory is small.
func (s *Store) fitMemory() {
	memory := s.opts.Memory
	if memory == 0 || memory >= ampleMemory {
		return
	}
	// A sixteenth is what maxMapped is of ampleMemory.
	s.file.mapped.limit = memory / 16
	// The heads take about as much as the log, which grows by half during a checkpoint.
	// Reading or sealing a head takes several times its size.
	s.limits.maxLog = max(s.limits.minLog, int(memory/32))
}
