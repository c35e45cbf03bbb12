package mqtt

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestBrokerURLs(t *testing.T) {
	for address, want := range map[string]string{
		"mqtt://pi": "mqtt://pi:1883", "tcp://pi:1/": "mqtt://pi:1", "mqtts://[::1]": "mqtts://[::1]:8883", "SSL://me:secret@pi": "mqtts://pi:8883",
	} {
		b, err := ParseBroker(address)
		require.NoError(t, err)
		require.Equal(t, want, b.String())
	}
	for _, address := range []string{
		"pi:1883", "me:secret@pi", "http://me:secret@pi", "mqtt://me:secret%@pi", "mqtt://me:secret/x@pi", "mqtt://me:12/secret@pi",
		"mqtt://me:12#secret@pi", "mqtt://pi?password=secret", "mqtt://pi:70000", "mqtt://:secret@pi",
	} {
		_, err := ParseBroker(address)
		require.Error(t, err, address)
		require.NotContains(t, err.Error(), "secret")
	}
}

func configure(t *testing.T, address, dir, text string) (*Broker, error) {
	t.Helper()
	path := filepath.Join(dir, "mqtt.yml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	b, err := ParseBroker(address)
	require.NoError(t, err)
	return b, b.Configure(path)
}

func TestBrokerFile(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "password"), []byte("\ufeffa secret\r\n"), 0o600))
	b, err := configure(t, "mqtt://pi", dir, "\ufeffusername: me\r\npassword_file: password\r\nclient_id: shed\r\n")
	require.NoError(t, err)
	require.Equal(t, &Broker{address: "pi:1883", username: "me", password: "a secret", clientID: "shed"}, b)

	for text, want := range map[string]string{
		"secret":                             "line 1",
		"username: me\nsecret: 1":            "line 2",
		"username: me\npassword: *secret":    "needs quotes",
		"password: secret":                   "needs a username",
		"password: secret\npassword_file: x": "not both",
		"username: me\npassword_file: none":  "password_file",
		"tls_config: {ca_file: ca.pem}":      "mqtts://",
	} {
		_, err := configure(t, "mqtt://pi", dir, text)
		require.ErrorContains(t, err, want)
		require.NotContains(t, err.Error(), "secret")
	}
}
