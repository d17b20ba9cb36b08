package simulation

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// subject is the pipeline under test. No other file imports its package.
type subject struct{ pipeline *pipeline.Pipeline }

func newSubject(db *rmt.DB, from source.Source, to sink.Sink, sinkKind string, s settings, log *slog.Logger) (subject, error) {
	p, err := pipeline.New(db, pipeline.Config{
		Name: sourceName, Source: from, Sink: to, SinkKind: sinkKind, Selection: s.selection(), Compile: compileColumn,
		StopOnSchemaChange: s.stopOnSchemaChange, StopOnGap: s.stopOnGap, CopyWorkers: 2, Logger: log,
	})
	return subject{p}, err
}

func (s subject) run(ctx context.Context)          { s.pipeline.Run(ctx) }
func (s subject) wait(ctx context.Context) error   { return s.pipeline.Wait(ctx) }
func (s subject) pause(ctx context.Context) error  { return s.pipeline.Pause(ctx) }
func (s subject) resume(ctx context.Context) error { return s.pipeline.Resume(ctx) }

func (s subject) resync(ctx context.Context, table string) error {
	return s.pipeline.Resync(ctx, table)
}

func (s subject) dropMirror(ctx context.Context, table string) error {
	return s.pipeline.DropMirror(ctx, rmt.Name{Database: sourceName, Table: table})
}

// verify returns the differences of each table that has any.
func (s subject) verify(ctx context.Context, repair bool) (map[string]string, error) {
	results, err := s.pipeline.Verify(ctx, api.VerifyRequest{Repair: repair}, nil)
	found := map[string]string{}
	for _, r := range results {
		if r.Differences() > 0 {
			found[r.Table] = fmt.Sprintf("missing=%d extra=%d differing=%d", r.Missing, r.Extra, r.Differing)
		}
	}
	return found, err
}

// status has states as the status command prints them.
type status struct {
	source, position string
	tables           map[string]string
}

func (s subject) status() status {
	all := s.pipeline.Status()
	tables := map[string]string{}
	for _, t := range all.Tables {
		tables[t.Name] = string(t.State)
	}
	return status{source: string(all.State), position: all.Position, tables: tables}
}
