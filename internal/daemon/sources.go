package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/rmtsync/rmtsync/config"
	"github.com/rmtsync/rmtsync/internal/keyexpr"
	"github.com/rmtsync/rmtsync/internal/pipeline"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/sink/embedded"
	"github.com/rmtsync/rmtsync/source"
)

// environment is what a source or sink may need besides its own section.
type environment struct {
	// log already names the source.
	log *slog.Logger
	// db is nil for check and teardown, which leave the data directory alone.
	db *rmt.DB
}

func newSource(s *config.Source, env environment) (kind string, _ source.Source, err error) {
	var made source.Source
	switch {
	case s.Postgres != nil:
		kind = "postgres"
		made, err = newPostgres(s, env)
	case s.MySQL != nil:
		kind = "mysql"
		made, err = newMySQL(s, env)
	default:
		kind = "kafka"
		made, err = newKafka(s, env)
	}
	return kind, made, err
}

// running is one source's pipeline, with what it was made from.
type running struct {
	section  *config.Source
	kind     string
	config   pipeline.Config
	pipeline *pipeline.Pipeline

	// These are set when it starts.
	observeCommit func(time.Duration)
	cancel        context.CancelFunc
	done          chan struct{}
}

// describe makes a source and its sink. It opens no connection and writes nothing.
func describe(s *config.Source, db *rmt.DB, log *slog.Logger) (_ *running, err error) {
	r := &running{section: s, config: pipeline.Config{
		Name: s.Name, Selection: s.Selection(), Compile: keyexpr.Compile, Logger: log,
		StopOnSchemaChange: s.OnSchemaChange == "stop", StopOnGap: s.OnGap == "stop", CopyWorkers: s.CopyWorkers,
		VerifyEvery: time.Duration(s.Verify.Every), VerifyRowsPerSecond: s.Verify.RowsPerSecond,
	}}
	env := environment{log: log.With("source", s.Name), db: db}
	if s.Sink.ClickHouse != nil {
		r.config.SinkKind = "clickhouse"
		r.config.Sink, err = newClickHouse(s, env)
	} else {
		r.config.SinkKind, r.config.Sink = "embedded", embedded.New(db, keyexpr.Compile)
	}
	if err == nil {
		r.kind, r.config.Source, err = newSource(s, env)
	}
	if err != nil {
		return nil, &ConfigError{fmt.Errorf("source %s: %w", s.Name, err)}
	}
	return r, nil
}

// ConfigError is a fault of the configuration that shows only when it is put to use.
type ConfigError struct{ error }

// prepare makes a source's pipeline, and changes nothing.
func (d *Daemon) prepare(s *config.Source) (*running, error) {
	r, err := describe(s, d.db, d.log)
	if err != nil {
		return nil, err
	}
	r.config.Resources = d.resources
	r.config.OnCommit = func(took time.Duration) { r.observeCommit(took) }
	r.pipeline, err = pipeline.New(d.db, r.config)
	return r, err
}

// start runs a prepared pipeline. No other of that name may be running.
func (d *Daemon) start(r *running) {
	r.observeCommit = d.metrics.CommitObserver(r.section.Name)
	ctx, cancel := context.WithCancel(d.life)
	r.cancel = cancel
	r.done = make(chan struct{})
	go func() {
		defer close(r.done)
		r.pipeline.Run(ctx)
	}()
}

// stopAll drains the pipelines side by side.
func stopAll(all []*running) {
	for _, r := range all {
		r.cancel()
	}
	for _, r := range all {
		<-r.done
	}
}

func find(all []*running, name string) *running {
	if i := slices.IndexFunc(all, func(r *running) bool { return r.section.Name == name }); i >= 0 {
		return all[i]
	}
	return nil
}
