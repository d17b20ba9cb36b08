package sqltest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/rmt"
)

// Path is one of the ways to an answer, on which no answer may depend.
type Path struct {
	Name    string
	limits  query.Limits
	columns rmt.ColumnOptions
	// optimizes says whether segments are brought up to date after a statement. It may be nil.
	optimizes func() bool
}

// Paths returns the defaults, and then columns off, on and half stale, each in memory and
// with spilling forced, at sizes of batches and segments that the seed picks.
func Paths(seed uint64) []Path {
	random := rand.New(rand.NewPCG(seed, 0))
	size := func() int { return 1 + random.IntN(1<<random.IntN(7)) }
	paths := []Path{{Name: "defaults"}}
	for _, columns := range []string{"off", "on", "half stale"} {
		for _, spillAfter := range []int64{0, 1} {
			p := Path{
				limits:  query.Limits{Threads: 1 + random.IntN(3), BatchRows: size(), SpillAfter: spillAfter},
				columns: rmt.ColumnOptions{Off: columns == "off", Manual: true, ChunkRows: size()},
			}
			p.columns.SegmentRows = p.columns.ChunkRows * (1 + random.IntN(4))
			coin := rand.New(rand.NewPCG(seed, random.Uint64()))
			if columns != "off" {
				p.optimizes = func() bool { return columns == "on" || coin.IntN(2) == 0 }
			}
			p.Name = fmt.Sprintf("columns %s,spill %d,batch %d,chunk %d", columns, spillAfter, p.limits.BatchRows, p.columns.ChunkRows)
			paths = append(paths, p)
		}
	}
	return paths
}

// RowsOnly returns a path without column segments.
func RowsOnly(limits query.Limits) Path {
	return Path{limits: limits, columns: rmt.ColumnOptions{Off: true}}
}

// WithColumns returns a path with the given column segments.
func WithColumns(options rmt.ColumnOptions) Path { return Path{columns: options} }

// Spills reports whether all that can spill does.
func (p Path) Spills() bool { return p.limits.SpillAfter > 0 }

// Open returns an empty store that takes this path.
func (p Path) Open(t testing.TB) *Store {
	t.Helper()
	s := open(t, rmt.Options{Columns: p.columns, FS: vfs.NewMem()}, query.Options{Limits: p.limits})
	s.optimizes = p.optimizes
	return s
}

func (s *Store) optimizeAll() {
	snapshot := s.DB.Snapshot()
	tables := snapshot.Tables()
	err := snapshot.Close()
	for _, table := range tables {
		err = errors.Join(err, s.DB.Optimize(s.t.Context(), table, nil))
	}
	if err != nil {
		s.t.Fatal(err)
	}
}

var storageLine = regexp.MustCompile(`(?m)^ +Storage: .*\n`)

// WithoutStorage removes from an answer the one line that may depend on the path: that of EXPLAIN about it.
func WithoutStorage(answer string) string { return storageLine.ReplaceAllString(answer, "") }
