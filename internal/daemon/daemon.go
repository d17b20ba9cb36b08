// Package daemon wires a configuration into a store, a pipeline for each source,
// and the HTTP server. It touches nothing global, so it also runs inside another program.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync"
	"time"

	"github.com/rmtsync/rmtsync/config"
	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/metrics"
	"github.com/rmtsync/rmtsync/internal/pipeline"
	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/internal/server"
	"github.com/rmtsync/rmtsync/rmt"
)

// Options are what a daemon needs besides its configuration.
type Options struct {
	// Logger is [slog.Default] if nil.
	Logger  *slog.Logger
	Version string
	// OnFailure is [rmt.Options.OnFailure].
	OnFailure func(error)
}

// Daemon is a running rmtsync. Its methods are safe for concurrent use.
type Daemon struct {
	log     *slog.Logger
	dataDir string
	db      *rmt.DB
	engine  *query.Engine
	metrics *metrics.Registry
	server  *server.Server
	// resources keeps all the pipelines together within memory.
	resources *pipeline.Resources

	life context.Context
	done chan struct{}
	err  error

	// changing is held for the whole of a reload or the shutdown, and guards config.
	changing sync.Mutex
	config   *config.Config

	// mu is held only for a moment, so that a slow drain never blocks a scrape.
	mu      sync.Mutex
	running []*running // replaced, never changed
	status  api.Status // without the sources
}

// Start opens the data directory, listens, and starts mirroring. The daemon runs until ctx ends.
func Start(ctx context.Context, c *config.Config, o Options) (*Daemon, error) {
	d := &Daemon{
		log: cmp.Or(o.Logger, slog.Default()), config: c, done: make(chan struct{}),
		status: api.Status{Version: o.Version, StartedAt: time.Now().UTC()},
	}
	var err error
	if d.dataDir, err = filepath.Abs(c.DataDir); err != nil {
		return nil, err
	}
	if d.db, err = rmt.Open(d.dataDir, rmt.Options{Memory: int64(c.Memory), Logger: d.log, OnFailure: o.OnFailure}); err != nil {
		return nil, err
	}
	if err := d.assemble(ctx); err != nil {
		return nil, errors.Join(err, d.db.Close())
	}
	d.log.Info("starting", "version", o.Version, "data_dir", d.dataDir, "sources", len(c.Sources))
	life, cancel := context.WithCancel(ctx)
	d.life = life
	for _, r := range d.running {
		d.start(r)
	}
	go func() {
		defer close(d.done)
		err := d.server.Serve(life)
		cancel()
		d.changing.Lock()
		defer d.changing.Unlock()
		stopAll(d.running)
		d.err = errors.Join(err, d.db.Close())
		d.log.Info("stopped")
	}()
	return d, nil
}

func (d *Daemon) assemble(ctx context.Context) (err error) {
	limits := d.config.Query
	d.engine = query.New(d.db, query.Options{Sources: sourceNames(d.config), DropMirrors: d.dropMirrors, Logger: d.log, Settings: limits.Settings.Map(), Limits: query.Limits{
		Time: time.Duration(limits.Timeout), Memory: int64(limits.MaxMemory), Spill: int64(limits.MaxSpill), Concurrency: limits.MaxConcurrent,
		Threads: limits.MaxThreads, QueryBytes: int(limits.MaxSize), Depth: limits.MaxDepth,
	}})
	d.metrics = metrics.New(d.Status, d.db.Health)
	d.resources = pipeline.NewResources(d.db)
	for i := range d.config.Sources {
		r, err := d.prepare(&d.config.Sources[i])
		if err != nil {
			return err
		}
		d.running = append(d.running, r)
	}
	d.server, err = server.Listen(ctx, server.Options{HTTP: d.config.HTTP, Daemon: d, Engine: d.engine, Metrics: d.metrics, Logger: d.log})
	if errors.Is(err, server.ErrCertificate) {
		return &ConfigError{err}
	}
	return err
}

func sourceNames(c *config.Config) []string {
	names := make([]string, len(c.Sources))
	for i := range c.Sources {
		names[i] = c.Sources[i].Name
	}
	return names
}

// URL returns where the daemon listens.
func (d *Daemon) URL() string { return d.server.URL() }

// Done is closed once the daemon has drained and closed its store.
func (d *Daemon) Done() <-chan struct{} { return d.done }

// Wait waits for Done, and returns what went wrong, if anything did.
func (d *Daemon) Wait() error {
	<-d.done
	return d.err
}

// Status returns the state of every source, in the configuration's order.
func (d *Daemon) Status() api.Status {
	d.mu.Lock()
	status, all := d.status, d.running
	d.mu.Unlock()
	status.WaitingForDisk = d.db.WaitingForDisk()
	status.Sources = make([]api.Source, len(all))
	for i, r := range all {
		status.Sources[i] = api.Source{SourceStatus: r.pipeline.Status(), Kind: r.kind, Sink: r.config.SinkKind}
	}
	return status
}

// Pipeline returns the named source's, or nil.
func (d *Daemon) Pipeline(source string) *pipeline.Pipeline {
	d.mu.Lock()
	defer d.mu.Unlock()
	if r := find(d.running, source); r != nil {
		return r.pipeline
	}
	return nil
}

func (d *Daemon) dropMirrors(ctx context.Context, name rmt.Name) error {
	d.changing.Lock() // so that no reload brings the source back meanwhile
	defer d.changing.Unlock()
	switch r := find(d.running, name.Database); {
	case d.life.Err() != nil:
		return errStopping
	case r != nil:
		return r.pipeline.DropMirror(ctx, name)
	case name.Table != "":
		return errors.New("its source has left the configuration, so its mirrors go together, by DROP DATABASE")
	}
	return pipeline.ForgetSource(d.db, name.Database)
}

// Backup copies the store to dir, an absolute path.
func (d *Daemon) Backup(dir string) error {
	if within, err := filepath.Rel(d.dataDir, dir); err == nil && filepath.IsLocal(within) {
		return fmt.Errorf("%s is inside the data directory; choose a directory outside %s", dir, d.dataDir)
	}
	return d.db.Backup(dir)
}
