// Package wire connects to MySQL and MariaDB servers.
//
// go-mysql does the handshake and small queries. Result rows and binlog events,
// which come by the million, are read here, in place in the read buffer.
package wire

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"
)

// Address says where and how to connect.
type Address struct {
	User, Database string
	// Timeout is how long the server may stay silent when it owes an answer.
	Timeout time.Duration

	network, host, password string
	tls                     *tls.Config
	tlsOptional             bool
}

var parameters = []string{"ssl-mode", "ssl-ca", "ssl-cert", "ssl-key", "socket"}

// ParseURL reads mysql://user:password@host:port/database?parameters. Its errors do not repeat the URL.
func ParseURL(text string) (*Address, error) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "mysql" && u.Scheme != "mariadb" || u.Fragment != "" {
		return nil, errors.New("write the URL as mysql://user:password@host:3306/database, and percent-encode any of @ : / ? # % in the password")
	}
	query, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return nil, errors.New("the URL's parameters are not name=value pairs joined by &")
	}
	for name := range query {
		if !slices.Contains(parameters, name) {
			return nil, fmt.Errorf("the URL has an unknown parameter; the known ones are %s", strings.Join(parameters, ", "))
		}
	}
	a := &Address{
		User: u.User.Username(), Database: strings.TrimPrefix(u.Path, "/"),
		network: "tcp", host: net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "3306")),
	}
	a.password, _ = u.User.Password()
	switch {
	case a.Database == "":
		return nil, errors.New("the URL names no database; end it with /DATABASE")
	case a.User == "":
		return nil, errors.New("the URL names no user; write mysql://user:password@host/database")
	case query.Has("socket"):
		a.network, a.host = "unix", query.Get("socket")
	case u.Hostname() == "":
		return nil, errors.New("the URL names no host; write mysql://user:password@host/database")
	}
	return a, a.configureTLS(u.Hostname(), query)
}

// configureTLS follows the modes of the mysql client, except that naming a CA also checks the host.
func (a *Address) configureTLS(host string, query url.Values) error {
	mode := strings.ReplaceAll(strings.ToUpper(query.Get("ssl-mode")), "-", "_")
	switch {
	case mode != "":
	case query.Has("ssl-ca"):
		mode = "VERIFY_IDENTITY"
	case query.Has("ssl-cert"):
		mode = "REQUIRED"
	default:
		mode = "PREFERRED"
	}
	config := &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12, InsecureSkipVerify: mode != "VERIFY_IDENTITY"}
	// Some builds of MySQL 8.0 have no key exchange on elliptic curves. Go ranks these two last.
	config.CipherSuites = []uint16{tls.TLS_RSA_WITH_AES_128_GCM_SHA256, tls.TLS_RSA_WITH_AES_256_GCM_SHA384}
	for _, suite := range tls.CipherSuites() {
		config.CipherSuites = append(config.CipherSuites, suite.ID)
	}
	switch mode {
	case "DISABLED", "PREFERRED", "REQUIRED":
		if query.Has("ssl-ca") {
			return fmt.Errorf("ssl-mode=%s would not check the certificate against ssl-ca; use VERIFY_IDENTITY or VERIFY_CA", mode)
		}
	case "VERIFY_CA":
		config.VerifyConnection = func(state tls.ConnectionState) error { return verifyChain(state, config.RootCAs) }
	case "VERIFY_IDENTITY":
	default:
		return errors.New("ssl-mode must be DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY")
	}
	if query.Has("ssl-ca") {
		text, err := os.ReadFile(query.Get("ssl-ca"))
		if err != nil {
			return fmt.Errorf("ssl-ca: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(text) {
			return errors.New("ssl-ca: the file holds no PEM certificate")
		}
	}
	if query.Has("ssl-cert") || query.Has("ssl-key") {
		certificate, err := tls.LoadX509KeyPair(query.Get("ssl-cert"), query.Get("ssl-key"))
		if err != nil {
			return fmt.Errorf("ssl-cert and ssl-key: %w", err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	if mode != "DISABLED" {
		a.tls, a.tlsOptional = config, mode == "PREFERRED"
	}
	return nil
}

func verifyChain(state tls.ConnectionState, roots *x509.CertPool) error {
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool()}
	for _, c := range state.PeerCertificates[1:] {
		options.Intermediates.AddCert(c)
	}
	_, err := state.PeerCertificates[0].Verify(options)
	return err
}
