// Package mysql mirrors MySQL and MariaDB tables from the binary log.
//
// It connects as a replica does, and needs row events with full images and full
// metadata. It makes nothing at the server and takes no lock but the one that any
// SELECT takes. History is read in key ranges, each by one SELECT.
//
// The stream resumes by GTID, and so follows a failover to a replica. Where GTIDs are
// off it resumes by file and offset, on the same server only.
package mysql

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/wire"
)

const (
	defaultTimeout    = 30 * time.Second
	defaultChunkBytes = 16 << 20
)

// Config says which server and tables to mirror.
type Config struct {
	// URL is mysql://user:password@host:3306/database. It takes the parameters
	// ssl-mode, ssl-ca, ssl-cert, ssl-key and socket.
	URL string
	// Selection is the tables. Its DefaultSchema defaults to the URL's database.
	Selection source.Selection
	// IgnoreGTIDs resumes by file and offset even where the server has GTIDs.
	IgnoreGTIDs bool
	// Timeout is how long the server may stay silent before the connection counts as lost.
	// It is 30 seconds by default, and at least one.
	Timeout time.Duration
	// ChunkBytes is about how much of a table one SELECT of its copy reads: 16 MiB by default.
	ChunkBytes int64
}

// Source is a MySQL or MariaDB server.
type Source struct {
	config  Config
	address *wire.Address
	// holdAll is [stream.Config].HoldAll, kept from one session to the next.
	holdAll atomic.Bool
}

// New checks a configuration. It opens no connection.
func New(config Config) (*Source, error) {
	address, err := wire.ParseURL(config.URL)
	if err != nil {
		return nil, err
	}
	address.Timeout = cmp.Or(config.Timeout, defaultTimeout)
	if address.Timeout < time.Second {
		return nil, errors.New("the timeout must be at least a second")
	}
	config.ChunkBytes = cmp.Or(config.ChunkBytes, defaultChunkBytes)
	if config.ChunkBytes < 0 {
		return nil, errors.New("the size of a chunk must not be negative")
	}
	config.Selection.DefaultSchema = cmp.Or(config.Selection.DefaultSchema, address.Database)
	return &Source{config: config, address: address}, nil
}

// Teardown implements [source.Source]. There is nothing to remove.
func (s *Source) Teardown(context.Context) ([]string, error) { return nil, nil }
