package mqtt

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/prometheus/common/config"
	"go.yaml.in/yaml/v2"
)

// The ports that IANA lists for MQTT.
const (
	plainPort  = "1883"
	securePort = "8883"
)

// Broker is where a broker is, and how to log in. It prints as its URL, without the login.
type Broker struct {
	address            string
	tls                *tls.Config // nil for plain TCP
	username, password string
	clientID           string // from the file; usually empty
}

// ParseBroker reads a URL. Its errors quote nothing, as a URL may hold a password.
func ParseBroker(address string) (*Broker, error) {
	const example = "write it like mqtt://HOST:1883, or mqtts://HOST:8883 for TLS"
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" {
		return nil, errors.New("this is not the URL of a broker; " + example)
	}
	if strings.Trim(u.Path, "/") != "" || strings.ContainsAny(address, "?#") {
		return nil, errors.New("the URL must end after the host and port; give topics to --mqtt-topic, and a login to --mqtt-config")
	}
	b := &Broker{username: u.User.Username()}
	b.password, _ = u.User.Password()
	port := cmp.Or(u.Port(), plainPort)
	switch u.Scheme {
	case "mqtt", "tcp":
	case "mqtts", "ssl", "tls":
		port = cmp.Or(u.Port(), securePort)
		b.tls = &tls.Config{}
	default:
		return nil, errors.New("the URL's scheme is not mqtt, tcp, mqtts, ssl or tls; " + example)
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return nil, errors.New("the URL's port is over 65535; " + example)
	}
	if b.username == "" && b.password != "" {
		return nil, errors.New("the URL has a password and no user name")
	}
	b.address = net.JoinHostPort(u.Hostname(), port)
	return b, nil
}

func (b *Broker) String() string {
	if b.tls != nil {
		return "mqtts://" + b.address
	}
	return "mqtt://" + b.address
}

// brokerFile has the keys of Prometheus's basic_auth and tls_config.
type brokerFile struct {
	Username     string            `yaml:"username"`
	Password     string            `yaml:"password"`
	PasswordFile string            `yaml:"password_file"`
	ClientID     string            `yaml:"client_id"`
	TLS          *config.TLSConfig `yaml:"tls_config"`
}

var yamlLine = regexp.MustCompile(`line \d+`)

// Configure adds the login and TLS settings in a YAML file, whose paths are relative to itself.
func (b *Broker) Configure(path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var file brokerFile
	if err := yaml.UnmarshalStrict(text, &file); err != nil {
		// The parser's own message may quote the password.
		return fmt.Errorf("%s: cannot read %s; the file is YAML with the keys username, password or password_file, client_id and "+
			"tls_config (ca_file, cert_file with key_file, server_name), and a password with punctuation needs quotes",
			path, cmp.Or(yamlLine.FindString(err.Error()), "it"))
	}
	b.clientID = file.ClientID
	dir := filepath.Dir(path)
	if err := errors.Join(b.setLogin(file, dir), b.setTLS(file.TLS, dir)); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func (b *Broker) setLogin(file brokerFile, dir string) error {
	if file.PasswordFile != "" {
		if file.Password != "" {
			return errors.New("give password or password_file, not both")
		}
		text, err := os.ReadFile(config.JoinDir(dir, file.PasswordFile))
		if err != nil {
			return fmt.Errorf("password_file: %w", err)
		}
		file.Password = strings.TrimRight(strings.TrimPrefix(string(text), "\ufeff"), "\r\n")
		if file.Password == "" {
			return errors.New("the password_file is empty")
		}
	}
	if file.Username != "" && b.username != "" || file.Password != "" && b.password != "" {
		return errors.New("the URL has a login too; take it out of the URL")
	}
	b.username = cmp.Or(b.username, file.Username)
	b.password = cmp.Or(b.password, file.Password)
	if b.username == "" && b.password != "" {
		return errors.New("the password needs a username")
	}
	return nil
}

func (b *Broker) setTLS(settings *config.TLSConfig, dir string) (err error) {
	if settings == nil {
		return nil
	}
	if b.tls == nil {
		return errors.New("tls_config needs a URL that starts with mqtts://")
	}
	settings.SetDirectory(dir)
	b.tls, err = config.NewTLSConfig(settings)
	return err
}

func (b *Broker) dial(ctx context.Context) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: connectTimeout}
	if b.tls == nil {
		return dialer.DialContext(ctx, "tcp", b.address)
	}
	secure := tls.Dialer{NetDialer: dialer, Config: b.tls}
	return secure.DialContext(ctx, "tcp", b.address)
}
