//go:build servers && !interop

package mysql

import (
	"errors"
	"fmt"
	"testing"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

const benchRows = 100_000

func orders(b *testing.B) (db string) {
	db = shared.NewDatabase(b, "CREATE TABLE orders (id bigint PRIMARY KEY, customer int, status varchar(16), amount decimal(12,2), note text, updated_at timestamp(6) NULL)")
	shared.MustExec(b, db, fmt.Sprintf("INSERT INTO orders SELECT seq, seq %% 1000, 'paid', seq / 100, REPEAT('n', 64), NOW(6) FROM seq_1_to_%d", benchRows))
	return db
}

func BenchmarkCopy(b *testing.B) {
	r := record(b, newSource(b, shared.URL(orders(b)), "orders"))
	b.ReportAllocs()
	for b.Loop() {
		must(b, r.Copy(b.Context(), r.table("orders"), []byte("{}"), func(row.Row) error { return nil }))
	}
	b.ReportMetric(float64(b.N*benchRows)/b.Elapsed().Seconds(), "rows/s")
}

// counter ends a stream after so many changes.
type counter struct {
	*recorder
	left int
}

var errCounted = errors.New("all changes have come")

func (c *counter) Change(source.Change) error {
	if c.left--; c.left == 0 {
		return errCounted
	}
	return nil
}

func BenchmarkBacklogOfSingleRowUpdates(b *testing.B) {
	db := orders(b)
	s := newSource(b, shared.URL(db), "orders")
	r := record(b, s)
	position, err := r.stream.Delivered().Encode()
	must(b, err)
	shared.MustExec(b, db, fmt.Sprintf(`BEGIN NOT ATOMIC START TRANSACTION; FOR i IN 1..%d DO UPDATE orders SET amount = amount + 1 WHERE id = i;
		IF i %% 100 = 0 THEN COMMIT; START TRANSACTION; END IF; END FOR; COMMIT; END`, benchRows))
	r.take()
	b.ReportAllocs()
	for b.Loop() {
		session, err := s.Open(b.Context(), source.Resume{Position: position, Tables: []source.Known{{Table: r.table("orders")}}})
		must(b, err)
		if err := session.Stream(b.Context(), &counter{recorder: r, left: benchRows}); !errors.Is(err, errCounted) {
			b.Fatal(err)
		}
		must(b, session.Close())
	}
	b.ReportMetric(float64(b.N*benchRows)/b.Elapsed().Seconds(), "changes/s")
}
