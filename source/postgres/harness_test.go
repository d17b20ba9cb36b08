//go:build servers

package postgres

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/stream"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(stopping{m})
}

type stopping struct{ *testing.M }

func (m stopping) Run() int {
	defer pgserver.StopShared()
	return m.M.Run()
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	if wire.Poll(ctx, func() (bool, error) { return done(), nil }) != nil {
		t.Fatalf("gave up waiting for %s", what)
	}
}

func await(t *testing.T, db *pgserver.Database, sql string) {
	t.Helper()
	eventually(t, sql, func() bool { return db.Value(t, sql) == "t" })
}

func newSource(t *testing.T, db *pgserver.Database, config Config) *Source {
	t.Helper()
	config.Name, config.URL = "test", db.URL()
	config.Selection.Rules = []source.Rule{{Name: source.Name{Table: "*"}}}
	s, err := New(config)
	must(t, err)
	return s
}

// recorder is a receiver that keeps a line for each call, and acknowledges each commit.
type recorder struct {
	source.Receiver
	session *session
	// onChange may block the stream.
	onChange func()

	mu       sync.Mutex
	lines    []string
	tables   map[string]*source.Table
	position source.Position
	marked   uint64
	failure  error
	stop     func()
}

func record(t *testing.T, s *Source, from source.Resume, onChange func()) *recorder {
	t.Helper()
	opened, err := s.Open(t.Context(), from)
	must(t, err)
	r := &recorder{session: opened.(*session), onChange: onChange, tables: map[string]*source.Table{}}
	if from.Position != nil {
		stored, err := stream.DecodePosition(from.Position)
		must(t, err)
		r.position = &stored
	}
	for _, known := range from.Tables {
		r.tables[known.Table.Name.Table] = known.Table
	}
	ctx, cancel := context.WithCancel(t.Context())
	var streaming sync.WaitGroup
	streaming.Go(func() {
		err := opened.Stream(ctx, r)
		r.locked(func() { r.failure = err })
	})
	r.stop = sync.OnceFunc(func() {
		cancel()
		streaming.Wait()
		_ = opened.Close()
	})
	t.Cleanup(r.stop)
	return r
}

func (r *recorder) locked(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

// wait returns the lines since it was last called, once all that is committed has arrived.
func (r *recorder) wait(t *testing.T) (lines []string) {
	t.Helper()
	var id uint64
	r.locked(func() { id = r.marked + 1 })
	must(t, r.session.Mark(t.Context(), id))
	var failure error
	eventually(t, "the mark", func() (done bool) {
		r.locked(func() { done, failure = r.marked == id || r.failure != nil, r.failure })
		return done
	})
	must(t, failure)
	r.locked(func() { lines, r.lines = r.lines, nil })
	return lines
}

func (r *recorder) expect(t *testing.T, want ...string) {
	t.Helper()
	if got := r.wait(t); !slices.Equal(got, want) {
		t.Errorf("got  %.300q\nwant %.300q", got, want)
	}
}

// resume ends the session, and returns what the next one starts from.
func (r *recorder) resume(t *testing.T) (from source.Resume) {
	t.Helper()
	r.stop()
	var err error
	from.Position, err = r.position.Encode()
	must(t, err)
	for _, table := range r.tables {
		from.Tables = append(from.Tables, source.Known{Table: table})
	}
	return from
}

func (r *recorder) table(name string) (t *source.Table) {
	r.locked(func() { t = r.tables[name] })
	return t
}

func show(t *source.Table, cells row.Row) string {
	var texts []string
	for i, v := range cells.Decode(nil) {
		if texts = append(texts, string(row.AppendText(nil, &t.Columns[i].Type, v))); v.IsUnchanged() {
			texts[i] = "?"
		}
	}
	return "(" + strings.Join(texts, " ") + ")"
}

func (r *recorder) note(line string, t *source.Table) error {
	r.locked(func() {
		if r.lines = append(r.lines, line); t != nil {
			r.tables[t.Name.Table] = t
		}
	})
	return nil
}

func (r *recorder) Change(c source.Change) error {
	if r.onChange != nil {
		r.onChange()
	}
	t := r.table(c.Table.Table)
	return r.note(c.Op.String()+" "+show(t, c.Old)+show(t, c.New), nil)
}

func (r *recorder) Commit(p source.Position, _ time.Time) error {
	r.locked(func() { r.position = p })
	r.session.Acknowledge(p)
	return nil
}

func (r *recorder) Define(t *source.Table, why string) error {
	return r.note(strings.TrimSpace("define "+t.Name.Table+" "+why), t)
}

func (r *recorder) Alter(t *source.Table) error { return r.note("alter "+t.Name.Table, t) }

func (r *recorder) Marked(id uint64) error {
	r.locked(func() { r.marked = id })
	return nil
}

// history returns the rows of each chunk of a table.
func (r *recorder) history(ctx context.Context, name string) (chunks [][]string, err error) {
	t := r.table(name)
	plan, err := r.session.Plan(ctx, t)
	for i := 0; i < len(plan.Chunks) && err == nil; i++ {
		chunks = append(chunks, nil)
		err = r.session.Copy(ctx, t, plan.Chunks[i], func(cells row.Row) error {
			chunks[i] = append(chunks[i], show(t, cells))
			return nil
		})
	}
	return chunks, err
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
