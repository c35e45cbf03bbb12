package mqtt

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
)

const (
	// sessionSuffix names the session's file after the database's.
	sessionSuffix = ".mqtt"
	// Every broker must take a client ID of 23 letters and digits (MQTT 3.1.1, section 3.1.3.1).
	clientIDPrefix = "almanac"
	clientIDLength = 23
)

// session is what must be remembered of the broker's session between runs. It is kept beside
// the database and not in it, so that a restored backup does not take the session from the original.
type session struct {
	ClientID string `json:"client_id"`
	// Path is where the file was written. It tells a copy of the folder from the original.
	Path string `json:"path"`
	// Filters are those that the broker may hold, which MQTT gives no way to ask for.
	Filters []string `json:"filters"`
}

// openSession returns the session of a database, with the filters added. If its file cannot be
// written, the client ID comes from the names of the machine and the database.
func openSession(database string, filters []string, logger *slog.Logger) *session {
	path := resolve(database) + sessionSuffix
	s, err := readSession(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		logger.Warn("starting a new MQTT session, as the file of the last cannot be read", "file", path, "err", err)
	}
	isNew := err != nil || s.isCopyAt(path)
	if isNew {
		s = &session{ClientID: newClientID(rand.Text())}
	}
	s.Path = path
	s.Filters = slices.Compact(slices.Sorted(slices.Values(slices.Concat(s.Filters, filters))))
	if err := s.save(); err != nil {
		logger.Warn("cannot save the MQTT session, so a change of host name or filters may leave one behind on the broker", "err", err)
		if isNew {
			host, _ := os.Hostname() // without one, the path is still the same each time
			s.ClientID = newClientID(host + "\x00" + path)
		}
	}
	return s
}

// resolve returns the one name of a file, as far as that can be found.
func resolve(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return path
}

func newClientID(seed string) string {
	hash := sha256.Sum256([]byte(seed))
	return (clientIDPrefix + base32.StdEncoding.EncodeToString(hash[:]))[:clientIDLength]
}

func readSession(path string) (*session, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var s session
	if err := json.Unmarshal(text, &s); err != nil {
		return nil, err
	}
	if s.ClientID == "" {
		return nil, errors.New("it has no client_id")
	}
	return &s, nil
}

// isCopyAt reports whether the session was read from a copy whose original is still in place.
func (s *session) isCopyAt(path string) bool {
	if resolve(s.Path) == path {
		return false
	}
	original, err := readSession(s.Path)
	return err == nil && original.ClientID == s.ClientID
}

// save replaces the file, all or nothing.
func (s *session) save() error {
	draft := s.Path + ".new"
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if err := errors.Join(json.NewEncoder(file).Encode(s), file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(draft))
	}
	return os.Rename(draft, s.Path)
}
