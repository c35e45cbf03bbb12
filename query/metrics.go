package query

import (
	"fmt"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
)

// collectors is a prometheus.Registerer that only lists what it is given. The stock
// engine panics if its metrics are registered already, and never unregisters them, so
// it gets this list, and the Engine registers the list with the caller's Registerer.
type collectors []prometheus.Collector

func (c *collectors) Register(one prometheus.Collector) error {
	c.MustRegister(one)
	return nil
}

func (c *collectors) MustRegister(more ...prometheus.Collector) { *c = append(*c, more...) }

func (*collectors) Unregister(prometheus.Collector) bool { return false }

// registerWith registers all the collectors or none. r may be nil.
//
// A Registerer tells collectors apart by their metrics' names. So unregister acts only
// once: a second call would remove the metrics of an engine that was started since.
func (c *collectors) registerWith(r prometheus.Registerer) (unregister func(), _ error) {
	if r == nil {
		return func() {}, nil
	}
	var registered []prometheus.Collector
	unregister = sync.OnceFunc(func() {
		for _, one := range registered {
			r.Unregister(one)
		}
	})
	for _, one := range *c {
		if err := r.Register(one); err != nil {
			unregister()
			return nil, fmt.Errorf("register metrics (each open engine needs a registerer of its own): %w", err)
		}
		registered = append(registered, one)
	}
	return unregister, nil
}
