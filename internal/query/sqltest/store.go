// Package sqltest is what the tests of the SQL engine share: an engine on a store of
// its own, and scripts of statements with their answers.
package sqltest

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/rmt"
)

// Store is an engine and the store under it.
type Store struct {
	*query.Engine
	DB        *rmt.DB
	t         testing.TB
	optimizes func() bool
}

// Open returns an empty store that is closed when the test ends.
func Open(t testing.TB, options query.Options) *Store {
	t.Helper()
	return open(t, rmt.Options{}, options)
}

func open(t testing.TB, storage rmt.Options, options query.Options) *Store {
	t.Helper()
	storage.Memory = 32 << 20
	db, err := rmt.Open(t.TempDir(), storage)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := db.Close(); err != nil { // it fails for a snapshot or cursor left open
			t.Error(err)
		}
	})
	return &Store{Engine: query.New(db, options), DB: db, t: t}
}

// Do runs a statement and returns its output.
func (s *Store) Do(request query.Request) (string, query.Summary, error) {
	var out bytes.Buffer
	summary, err := s.Run(s.t.Context(), request, func(query.Header) io.Writer { return &out })
	if s.optimizes != nil && !strings.HasPrefix(request.SQL, "SELECT") && s.optimizes() {
		s.optimizeAll()
	}
	return out.String(), summary, err
}

// Must is like Do, and fails the test on an error.
func (s *Store) Must(sql string) string {
	s.t.Helper()
	out, _, err := s.Do(query.Request{SQL: sql})
	if err != nil {
		s.t.Fatalf("%.300s: %v", sql, err)
	}
	return out
}

// ErrorName returns ClickHouse's name of an engine's error, or "" for none.
func ErrorName(err error) string {
	if failure, ok := errors.AsType[*query.Error](err); ok {
		return failure.Name
	} else if err != nil {
		return "not a query.Error: " + err.Error()
	}
	return ""
}
