package pipeline

import (
	"log/slog"
	"time"

	"github.com/rmtsync/rmtsync/internal/pipeline/reconcile"
	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/internal/pipeline/target"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// Config is one source, its sink, and how to mirror it.
type Config struct {
	// Name is the source's name, and the database of its mirrors.
	Name   string
	Source source.Source
	Sink   sink.Sink
	// SinkKind is stored, so that the mirrors' records are never used with another kind of sink.
	SinkKind  string
	Selection source.Selection
	Compile   sink.Compiler

	StopOnSchemaChange bool
	StopOnGap          bool
	// CopyWorkers is how many chunks are read at once. The default is one more than the cores, up to 4.
	CopyWorkers int
	// VerifyEvery, unless 0, is the time between two comparisons of all tables.
	VerifyEvery time.Duration
	// VerifyRowsPerSecond, unless 0, limits how fast those read the source.
	VerifyRowsPerSecond int

	// Resources are shared by all the pipelines of one store. If nil, this one has its own.
	Resources *Resources
	Logger    *slog.Logger
	// OnCommit hears how long each commit of changes took.
	OnCommit func(time.Duration)
}

func (c *Config) target() *target.Sink {
	return target.New(target.Config{Database: c.Name, Sink: c.Sink, Selection: c.Selection, Compile: c.Compile})
}

// Resources keeps any number of pipelines within one store's memory.
type Resources struct {
	budget    *stream.Budget
	scheduler *reconcile.Scheduler
}

// NewResources returns the resources that fit db's memory.
func NewResources(db *rmt.DB) *Resources {
	return &Resources{budget: stream.NewBudget(db), scheduler: reconcile.NewScheduler(db)}
}
