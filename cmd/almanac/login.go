package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/prometheus/common/config"
	"github.com/spf13/pflag"

	"github.com/almanac/almanac/cmd/almanac/internal/client"
)

// Secrets come from files and the environment, as arguments are visible to all
// users of a machine.
const (
	tokenVariable    = "ALMANAC_TOKEN"
	passwordVariable = "ALMANAC_PASSWORD"
)

// readToken returns the token in the file at path, or else in the environment.
// An empty one is an error, lest a slip leave a server open.
func readToken(path string) (string, error) {
	token, given := os.LookupEnv(tokenVariable)
	source := tokenVariable
	if path != "" {
		text, err := os.ReadFile(path)
		if err != nil {
			return "", fmt.Errorf("--token-file: %w", err)
		}
		token, given, source = strings.TrimPrefix(string(text), "\ufeff"), true, path
	}
	token = strings.TrimSpace(token)
	if given && token == "" {
		return "", fmt.Errorf("the token in %s is empty; put one there, such as the output of openssl rand -hex 32", source)
	}
	if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("the token in %s must be one word of printable ASCII, with nothing else beside it", source)
	}
	return token, nil
}

// loginFlags are how a command gets into a server.
type loginFlags struct {
	tokenFile, user           string
	caFile, certFile, keyFile string
}

func (l *loginFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&l.tokenFile, "token-file", "", "with --url, the `file` with the server's token (default: $"+tokenVariable+")")
	flags.StringVar(&l.user, "user", "", "with --url, the `name` of a user, whose password is in $"+passwordVariable)
	flags.StringVar(&l.caFile, "ca-file", "", "with --url, the PEM `file` of the authority to trust (default: the system's)")
	flags.StringVar(&l.certFile, "cert-file", "", "with --url, the PEM `file` of a client certificate")
	flags.StringVar(&l.keyFile, "key-file", "", "with --url, the PEM `file` of that certificate's key")
}

func (l *loginFlags) credentials() (c client.Credentials, err error) {
	switch {
	case l.user != "" && l.tokenFile != "":
		return c, errors.New("give --token-file or --user, not both; the token alone opens every route")
	case l.user != "":
		c.User, c.Password = l.user, os.Getenv(passwordVariable)
		if c.Password == "" {
			return c, fmt.Errorf("--user needs the password in the environment variable %s", passwordVariable)
		}
	default:
		if c.Token, err = readToken(l.tokenFile); err != nil {
			return c, err
		}
	}
	if c.TLS, err = config.NewTLSConfig(&config.TLSConfig{CAFile: l.caFile, CertFile: l.certFile, KeyFile: l.keyFile}); err != nil {
		return c, fmt.Errorf("%w; check --ca-file, --cert-file and --key-file", err)
	}
	return c, nil
}
