// Package clickhouse keeps mirrors in ClickHouse 23.3 or later, over its HTTP interface.
//
// Each generation of a mirror is a ReplacingMergeTree table. It is made under a
// hidden name, and takes the mirror's name by RENAME or EXCHANGE.
//
// ClickHouse cannot join the local commit, so the work is split around it. Before
// the commit the sink does only what can be taken back or repeated: it makes hidden
// tables, adds and widens columns, and inserts rows. What cannot (showing a table,
// dropping one, renaming or dropping a column) comes after it, and is worked out
// from the committed layouts and from what the server has, with tables known by
// their UUID. So a crash or a lost reply at any point is repaired by the next Open.
package clickhouse

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/sink"
)

// Policy says what becomes of a value that ClickHouse cannot hold.
type Policy string

// The policies. None of them changes a key.
const (
	// Stop stops the table.
	Stop Policy = "stop"
	// Clamp stores the nearest value of the column's type.
	Clamp Policy = "clamp"
	// Null stores NULL, if the column can hold it.
	Null Policy = "null"
)

// Config says where the mirrors go.
type Config struct {
	// Name is the source's. It keeps this sink's notes in the local store apart from others'.
	Name string
	// URL is http[s]://[user[:password]@]host[:port]. Its parameters are sent as
	// settings with every statement.
	URL string
	// TLS serves an https URL. Nil trusts the system's authorities.
	TLS *tls.Config
	// Cluster, unless empty, has replicated tables made on that cluster, behind a Distributed one.
	Cluster string
	// OnUnrepresentable is Stop if empty.
	OnUnrepresentable Policy
	// FlushInterval is the least time between two inserts into one table, unless the
	// batch is full or somebody waits for it. The default is a second.
	FlushInterval time.Duration
	// Logger hears of tables that could not be removed. The default is [slog.Default].
	Logger *slog.Logger
}

// Sink is the mirrors of one source in ClickHouse. It is a [sink.Remote] and [sink.Paced].
type Sink struct {
	config Config
	db     *rmt.DB
	client *client
	// server is as the last Open found it.
	server atomic.Pointer[server]

	// changing is held by whatever changes tables, and guards generations.
	changing    sync.Mutex
	generations map[uint64]*generation

	countsMu    sync.Mutex
	substituted map[rmt.Name]int64
}

var (
	_ sink.Remote = (*Sink)(nil)
	_ sink.Paced  = (*Sink)(nil)
)

// New returns a sink that keeps its records in db, which may be nil for one that
// only checks. It opens no connection.
func New(db *rmt.DB, config Config) (*Sink, error) {
	config.OnUnrepresentable = cmp.Or(config.OnUnrepresentable, Stop)
	config.FlushInterval = cmp.Or(config.FlushInterval, time.Second)
	config.Logger = cmp.Or(config.Logger, slog.Default())
	if p := config.OnUnrepresentable; p != Stop && p != Clamp && p != Null {
		return nil, fmt.Errorf("on_unrepresentable is %q: use stop, clamp or null", p)
	}
	c, err := newClient(config.URL, config.TLS)
	if err != nil {
		return nil, err
	}
	return &Sink{config: config, db: db, client: c, generations: map[uint64]*generation{}, substituted: map[rmt.Name]int64{}}, nil
}

// Begin starts a transaction, which is also a [sink.Finisher].
func (s *Sink) Begin(local *rmt.Batch) sink.Tx { return &tx{sink: s, local: local} }

// CommitInterval returns the flush interval.
func (s *Sink) CommitInterval() time.Duration { return s.config.FlushInterval }

// Substituted counts the values of a mirror that were clamped or made NULL. A value
// that is sent again after a failure counts again.
func (s *Sink) Substituted(mirror rmt.Name) int64 {
	s.countsMu.Lock()
	defer s.countsMu.Unlock()
	return s.substituted[mirror]
}

func (s *Sink) countSubstituted(mirror rmt.Name, values int64) {
	s.countsMu.Lock()
	defer s.countsMu.Unlock()
	s.substituted[mirror] += values
}

func (s *Sink) notePrefix() string { return "clickhouse/" + url.PathEscape(s.config.Name) + "/" }
