package mqtttest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// TLS makes a private authority, and returns the settings of a listener with its certificate.
// It writes ca.pem, and client.pem with client.key, to dir.
func TLS(tb testing.TB, dir string) string {
	tb.Helper()
	authority := &x509.Certificate{IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}
	authorityKey := issue(tb, filepath.Join(dir, "ca"), authority, authority, nil)
	issue(tb, filepath.Join(dir, "broker"), &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}, authority, authorityKey)
	issue(tb, filepath.Join(dir, "client"), &x509.Certificate{}, authority, authorityKey)
	return "cafile " + filepath.Join(dir, "ca.pem") +
		"\ncertfile " + filepath.Join(dir, "broker.pem") +
		"\nkeyfile " + filepath.Join(dir, "broker.key")
}

// issue writes path.pem and path.key, and returns the key. Without a signer, that key signs.
func issue(tb testing.TB, path string, template, parent *x509.Certificate, signer *ecdsa.PrivateKey) *ecdsa.PrivateKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(tb, err)
	if signer == nil {
		signer = key
	}
	template.Subject = pkix.Name{CommonName: filepath.Base(path)}
	template.NotBefore = time.Now().Add(-time.Hour)
	template.NotAfter = time.Now().Add(time.Hour)
	certificate, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer)
	require.NoError(tb, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(tb, err)
	require.NoError(tb, os.WriteFile(path+".pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), 0o600))
	require.NoError(tb, os.WriteFile(path+".key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600))
	return key
}
