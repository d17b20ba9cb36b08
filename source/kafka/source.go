// Package kafka mirrors Kafka topics of JSON or Avro, plain or from Debezium.
//
// Each table keeps its own offsets in the source's position, which is stored in the
// same commit as the rows. So partitions are assigned directly, no group is joined,
// and a table that stops keeps its place while the others go on. Only committed
// records are read, and an offset that is gone stops its table and is never skipped.
//
// Kafka orders records only within a partition. Two of Debezium's events reach
// further, and are put in order here: a change of key, whose halves go to the
// partitions of the old and the new key, and a truncate, which goes to any one.
package kafka

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/twmb/franz-go/pkg/sasl/scram"
	"github.com/twmb/franz-go/pkg/sr"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/kafka/internal/message"
)

// requestTime is how long a broker or the registry may take to answer.
const requestTime = 30 * time.Second

// Source is a [source.Source] of Kafka topics.
type Source struct {
	config      Config
	options     []kgo.Opt
	rowWarnings rowWarnings
}

// New checks the configuration, and opens no connection.
func New(config Config) (*Source, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	options := []kgo.Opt{
		kgo.SeedBrokers(config.Brokers...), kgo.ClientID("rmtsync"), kgo.DisableClientMetrics(),
		kgo.MetadataMinAge(250 * time.Millisecond),
		kgo.BrokerMaxReadBytes(2 * message.MaxBytes), kgo.MaxDecompressBatchBytes(2 * message.MaxBytes),
	}
	if config.TLS != nil {
		options = append(options, kgo.DialTLSConfig(config.TLS))
	}
	login := scram.Auth{User: config.SASL.User, Pass: config.SASL.Password}
	switch strings.ToUpper(config.SASL.Mechanism) {
	case "":
	case "PLAIN":
		options = append(options, kgo.SASL(plain.Auth{User: login.User, Pass: login.Pass}.AsMechanism()))
	case "SCRAM-SHA-256":
		options = append(options, kgo.SASL(login.AsSha256Mechanism()))
	case "SCRAM-SHA-512":
		options = append(options, kgo.SASL(login.AsSha512Mechanism()))
	default:
		return nil, fmt.Errorf("SASL mechanism %q: use PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512", config.SASL.Mechanism)
	}
	if err := kgo.ValidateOpts(options...); err != nil {
		return nil, err
	}
	return &Source{config: config, options: slices.Clip(options)}, nil
}

// connect returns the clients for all but the records themselves. They give up
// soon, since an error leads to a new session anyway.
func (s *Source) connect() (*cluster, error) {
	c := &cluster{config: &s.config}
	if r := s.config.Registry; r.URL != "" {
		c.web = &http.Client{Timeout: requestTime, Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: r.TLS}}
		options := []sr.ClientOpt{sr.URLs(strings.TrimSuffix(r.URL, "/")), sr.UserAgent("rmtsync"), sr.HTTPClient(c.web)}
		if r.User != "" {
			options = append(options, sr.BasicAuth(r.User, r.Password))
		}
		client, err := sr.NewClient(options...)
		if err != nil {
			return nil, fmt.Errorf("schema registry: %w", err)
		}
		c.registry = message.NewRegistry(client)
	}
	var err error
	c.client, err = kgo.NewClient(append(s.options, kgo.RequestRetries(3))...)
	return c, err
}

// Open implements [source.Source].
func (s *Source) Open(ctx context.Context, from source.Resume) (source.Session, error) {
	stored, err := decodePosition(from.Position)
	if err != nil {
		return nil, err
	}
	c, err := s.connect()
	if err != nil {
		return nil, err
	}
	first, err := c.fetchMetadata(ctx)
	if err != nil {
		c.close()
		return nil, err
	}
	return newSession(s, c, first, stored, from.Tables), nil
}

// Teardown implements [source.Source]. It deletes the consumer group.
func (s *Source) Teardown(ctx context.Context) ([]string, error) {
	if s.config.Group == "" {
		return nil, nil
	}
	c, err := s.connect()
	if err != nil {
		return nil, err
	}
	defer c.close()
	_, err = kadm.NewClient(c.client).DeleteGroup(ctx, s.config.Group)
	switch {
	case errors.Is(err, kerr.GroupIDNotFound):
		return nil, nil
	case err != nil:
		return nil, explain(fmt.Errorf("deleting consumer group %q: %w", s.config.Group, err))
	}
	return []string{fmt.Sprintf("consumer group %q", s.config.Group)}, nil
}

// explain makes a [source.Problem] of an error that a retry will not fix.
func explain(err error) error {
	if errors.Is(err, kerr.SaslAuthenticationFailed) || errors.Is(err, kerr.UnsupportedSaslMechanism) || errors.Is(err, kerr.IllegalSaslState) {
		return &source.Problem{Cause: "the broker refused the login: " + err.Error(), Fix: "correct the mechanism, user and password under sasl"}
	}
	if untrusted, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return &source.Problem{Cause: untrusted.Error(), Fix: "give tls a ca_file that signed the broker's certificate, and use a name that it lists"}
	}
	return err
}
