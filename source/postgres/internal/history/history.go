// Package history reads the rows that Postgres tables hold now: in ranges of keys for
// a copy, or by key. Each read is a short transaction of its own.
package history

import (
	"log/slog"
	"sync"
	"time"

	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Config is what a History reads through.
type Config struct {
	DB *wire.DB
	// Delivered is what the stream has delivered, all of which Fetch must see.
	Delivered *server.Deliveries
	// SlowCommits says that a commit may wait for a standby before it is visible.
	SlowCommits bool
	ChunkBytes  int64
	Timeout     time.Duration
	Logger      *slog.Logger
}

// History is a [source.History]. It is safe for concurrent use.
type History struct {
	config Config
	// fetched holds the tables for which the slow commits of an earlier session are known to be over.
	fetched sync.Map
}

// New returns a History. It sends no query.
func New(config Config) *History { return &History{config: config} }
