package server

import (
	"bytes"
	"errors"
	"net"
	"strings"

	"github.com/almanac/almanac/internal/format/station"
)

// stationListener mends the first line of a connection from a weather station, which may
// leave the spaces of its time or its firmware's name unescaped. net/http would refuse the
// request before any handler saw it. Other connections, and those under TLS, pass unchanged.
type stationListener struct{ net.Listener }

func (l stationListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &stationConn{Conn: conn}, nil
}

type stationConn struct {
	net.Conn
	started bool
	unread  []byte
}

func (c *stationConn) Read(data []byte) (int, error) {
	if !c.started {
		c.started = true
		start, err := c.readStart()
		if len(start) == 0 {
			return 0, err
		}
		c.unread = escapeTarget(start) // the next read of Conn repeats any error
	}
	if len(c.unread) == 0 {
		c.unread = nil
		return c.Conn.Read(data)
	}
	n := copy(data, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

// readStart reads until it has a station's first line, or knows that this is none.
func (c *stationConn) readStart() (start []byte, err error) {
	part := make([]byte, 1024)
	for err == nil && len(start) < station.MaxBytes && mayBeStationGet(start) {
		var n int
		n, err = c.Conn.Read(part)
		start = append(start, part[:n]...)
		if bytes.IndexByte(part[:n], '\n') >= 0 {
			break
		}
	}
	return start, err
}

// CloseWrite lets net/http deliver its answer to a client that is still sending.
func (c *stationConn) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return errors.ErrUnsupported
}

// mayBeStationGet reports whether the start of a connection agrees, as far as it goes, with a
// GET of a station's route.
func mayBeStationGet(start []byte) bool {
	for _, route := range []string{reportPath, wundergroundPath} {
		want := "GET " + strings.TrimSuffix(route, "/")
		n := min(len(start), len(want))
		if string(start[:n]) == want[:n] {
			return true
		}
	}
	return false
}

// escapeTarget escapes the spaces between the method and the version of a station's first line.
func escapeTarget(start []byte) []byte {
	const method = len("GET ")
	line, _, whole := bytes.Cut(start, []byte("\n"))
	version := bytes.LastIndex(line, []byte(" HTTP/1."))
	if !whole || version < method || !mayBeStationGet(start) {
		return start
	}
	target := bytes.ReplaceAll(line[method:version], []byte(" "), []byte("%20"))
	return bytes.Join([][]byte{start[:method], target, start[version:]}, nil)
}
