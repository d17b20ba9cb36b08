package postgres

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/publication"
	"github.com/rmtsync/rmtsync/source/postgres/internal/slot"
	"github.com/rmtsync/rmtsync/source/postgres/internal/stream"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Config says which database to read, and how. Only Name, URL and Selection are needed.
type Config struct {
	// Name tells this reader from others of the same database.
	Name string
	// URL is a connection URL as libpq takes it, with its TLS parameters.
	URL       string
	Selection source.Selection
	// Slot is the replication slot to make and use. The default derives from Name and the database.
	Slot string
	// Publication is an existing publication, which is then never changed. By default
	// the source keeps one of its own, of exactly the tables that it mirrors.
	Publication string
	// Timeout is how long the server may stay silent. The default is a minute.
	Timeout time.Duration
	// ChunkBytes is how much of a table one step of its copy reads. The default is 16 MiB.
	ChunkBytes int64
	// CatchUpBytes is the backlog of log above which changes are read through SQL, up
	// to eight times as much a call. The default is 32 MiB; a negative value means never.
	CatchUpBytes int64
	// Logger hears of long waits. By default nothing does.
	Logger *slog.Logger
}

// Source is a Postgres database. Its sessions are also a [source.History].
type Source struct {
	config         Config
	connection     *pgxpool.Config
	ownPublication bool
	catchUp        *stream.CatchUp
}

var (
	slotName    = regexp.MustCompile(`^[a-z0-9_]{1,63}$`)
	notSlotName = regexp.MustCompile(`[^a-z0-9_]`)
)

// New checks a configuration. It opens no connection.
func New(config Config) (*Source, error) {
	config.Timeout = cmp.Or(config.Timeout, time.Minute)
	config.ChunkBytes = cmp.Or(config.ChunkBytes, 16<<20)
	config.CatchUpBytes = cmp.Or(config.CatchUpBytes, 32<<20)
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	config.Selection.DefaultSchema = cmp.Or(config.Selection.DefaultSchema, "public")
	switch {
	case config.Name == "":
		return nil, errors.New("the source has no name")
	case config.Slot != "" && !slotName.MatchString(config.Slot):
		return nil, fmt.Errorf("slot %q is not a slot's name: use up to 63 lower-case letters, digits and underscores", config.Slot)
	case len(config.Publication) > 63:
		return nil, fmt.Errorf("publication %q is longer than the 63 bytes that Postgres keeps of a name", config.Publication)
	case config.Timeout < time.Second || config.Timeout > 24*time.Hour:
		return nil, fmt.Errorf("timeout is %s: it must be from 1s to 24h", config.Timeout)
	case config.ChunkBytes < 0:
		return nil, errors.New("the size of a chunk must be positive")
	}
	connection, err := wire.ParseURL(config.URL, config.Timeout)
	if err != nil {
		return nil, err
	}
	s := &Source{config: config, connection: connection, ownPublication: config.Publication == ""}
	name := defaultName(config.Name, cmp.Or(connection.ConnConfig.Database, connection.ConnConfig.User))
	s.config.Slot, s.config.Publication = cmp.Or(config.Slot, name), cmp.Or(config.Publication, name)
	s.catchUp = stream.NewCatchUp(config.CatchUpBytes)
	return s, nil
}

// defaultName ends in a hash because a cluster's databases share one set of slot names.
func defaultName(name, database string) string {
	sum := sha256.Sum256([]byte(name + "\x00" + database))
	return fmt.Sprintf("rmtsync_%.40s_%x", notSlotName.ReplaceAllString(strings.ToLower(name), "_"), sum[:4])
}

// database is a set of connections, and the slot and the publication that they lead to.
type database struct {
	db          *wire.DB
	slot        *slot.Slot
	publication *publication.Keeper
}

// connect opens connections, which the caller closes.
func (s *Source) connect(ctx context.Context) (database, error) {
	db, err := wire.Connect(ctx, s.connection, s.config.Timeout)
	if err != nil {
		return database{}, err
	}
	return database{db: db, slot: slot.New(db, s.config.Slot), publication: publication.NewKeeper(db, s.config.Publication, s.ownPublication)}, nil
}

// Teardown drops the slot, and the publication unless it is the user's.
func (s *Source) Teardown(ctx context.Context) ([]string, error) {
	d, err := s.connect(ctx)
	if err != nil {
		return nil, err
	}
	defer d.db.Close()
	var removed []string
	state, err := d.slot.AwaitIdle(ctx)
	if err != nil {
		return nil, err
	}
	if state != nil {
		if err := d.slot.Drop(ctx); err != nil {
			return nil, err
		}
		removed = append(removed, "replication slot "+s.config.Slot)
	}
	dropped, err := d.publication.Drop(ctx)
	if dropped {
		removed = append(removed, "publication "+s.config.Publication)
	}
	return removed, err
}
