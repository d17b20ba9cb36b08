package tracker

import (
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/schema"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

type state uint8

const (
	streaming state = iota
	// stale tables are to be defined as soon as they can be.
	stale
	// halted tables have an obstacle, and are defined when it is gone.
	halted
	// stopped tables were stopped by the caller, and are left alone.
	stopped
)

// Table is one that the receiver knows or has been told of.
type Table struct {
	Name  source.Name
	state state
	// why says what made it stale or halted.
	why string
	// Shape and described are nil until it is first defined.
	Shape     *schema.Shape
	described *source.Table
	// goneAt is set once it has left the catalog. What the stream has before there is still delivered.
	goneAt wire.LSN
	// TouchedBy is the commit position of the last transaction that changed it.
	TouchedBy wire.LSN
}

// Origin is the part of a stored position that seldom changes. It is replaced, never changed.
type Origin struct {
	server.Identity
	PublicationOID uint32 `json:"publication_oid"`
	// Gone tells tables that were named and then dropped from names that are misspelt.
	Gone []source.Name `json:"gone,omitempty"`
}
