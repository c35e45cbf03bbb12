package server

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const (
	// idleGrace is how long a connection may be without a request before it makes way. A client
	// that has just connected, or been answered, may have one on its way.
	idleGrace = time.Second
	// stallGrace is the same for a pause in a request's body, which a lossy link may cause.
	stallGrace = headerTimeout
	// crowdedInterval is how often a connection that waits looks for one that has become idle.
	crowdedInterval = idleGrace / 10
)

// connectionLimiter is a listener with a limit on open connections. Unlike
// netutil.LimitListener, it closes idle ones when another waits, so that they cannot lock out
// a health check. The server must use track, remember and watch.
type connectionLimiter struct {
	net.Listener
	logger *slog.Logger
	places chan struct{} // has a token for each open connection
	closed chan struct{}
	close  func() error
	// crowded is set while a connection waits. Answers should then end their connections.
	crowded    atomic.Bool
	logCrowded rate.Sometimes

	mu   sync.Mutex
	idle map[net.Conn]time.Time // from when each may be closed
}

func limitConnections(listener net.Listener, limit int, logger *slog.Logger) *connectionLimiter {
	l := &connectionLimiter{
		Listener: listener, logger: logger, places: make(chan struct{}, limit), closed: make(chan struct{}),
		logCrowded: rate.Sometimes{Interval: time.Minute}, idle: map[net.Conn]time.Time{},
	}
	l.close = sync.OnceValue(func() error {
		close(l.closed)
		return listener.Close()
	})
	return l
}

func (l *connectionLimiter) Close() error { return l.close() }

func (l *connectionLimiter) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	select {
	case l.places <- struct{}{}:
		return conn, nil
	default:
	}
	l.crowded.Store(true)
	defer l.crowded.Store(false)
	l.logCrowded.Do(func() {
		l.logger.Warn("connections are waiting; raise --max-connections if this lasts", "limit", cap(l.places))
	})
	for {
		l.closeLongestIdle()
		select {
		case l.places <- struct{}{}:
			return conn, nil
		case <-l.closed:
			_ = conn.Close() // nothing was read or written
			return nil, net.ErrClosed
		case <-time.After(crowdedInterval):
		}
	}
}

func (l *connectionLimiter) closeLongestIdle() {
	l.mu.Lock()
	defer l.mu.Unlock()
	var longest net.Conn
	earliest := time.Now()
	for conn, from := range l.idle {
		if from.Before(earliest) {
			longest, earliest = conn, from
		}
	}
	if longest != nil {
		delete(l.idle, longest)
		go longest.Close() // under TLS that writes to the client, and may wait
	}
}

func (l *connectionLimiter) setIdle(conn net.Conn, grace time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.idle[conn] = time.Now().Add(grace)
}

func (l *connectionLimiter) clearIdle(conn net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.idle, conn)
}

// track is the server's ConnState. A connection is active only once its headers have arrived.
func (l *connectionLimiter) track(conn net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew, http.StateIdle:
		l.setIdle(conn, idleGrace)
	case http.StateActive:
		l.clearIdle(conn)
	case http.StateClosed, http.StateHijacked:
		l.clearIdle(conn)
		<-l.places
	}
}

type connKey struct{}

// remember is the server's ConnContext.
func (*connectionLimiter) remember(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, connKey{}, conn)
}

// watch has a request's connection make way once it is answered, or if its body stalls.
func (l *connectionLimiter) watch(w http.ResponseWriter, r *http.Request) {
	if l.crowded.Load() {
		w.Header().Set("Connection", "close")
	}
	// A connection of HTTP/2 may have other requests that are not stalled.
	if conn, ok := r.Context().Value(connKey{}).(net.Conn); ok && r.ProtoMajor == 1 {
		r.Body = watchedBody{r.Body, l, conn}
	}
}

type watchedBody struct {
	io.ReadCloser
	limiter *connectionLimiter
	conn    net.Conn
}

func (b watchedBody) Read(data []byte) (int, error) {
	b.limiter.setIdle(b.conn, stallGrace)
	defer b.limiter.clearIdle(b.conn)
	return b.ReadCloser.Read(data)
}
