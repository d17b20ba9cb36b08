package query

import (
	"cmp"
	"context"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/rmtsync/rmtsync/internal/format"
	"github.com/rmtsync/rmtsync/internal/query/activity"
	"github.com/rmtsync/rmtsync/internal/query/bind"
	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/exec"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// execution is one statement on its way.
type execution struct {
	bind.Context
	engine  *Engine
	ctx     context.Context
	request Request
	begin   func(Header) io.Writer
	user    catalog.User
	process *activity.Process
	// session is nil without one. sessionSettings are those that it had at the start.
	session         *session
	sessionSettings []syntax.Setting
	// hidesReads keeps the count of rows read from a user who may not see them all.
	hidesReads bool

	parsed syntax.Parsed
	// data is what follows an INSERT.
	data    io.Reader
	summary Summary
	unlock  []func()
}

// parse reads no more of the body than a statement may be long.
func (s *execution) parse() {
	limit, text, body := s.engine.limits.QueryBytes, s.request.SQL, s.request.Body
	if body == nil {
		body = strings.NewReader("")
	} else {
		if text != "" {
			body = io.MultiReader(strings.NewReader("\n"), body)
		}
		head, err := io.ReadAll(io.LimitReader(body, int64(limit+1-len(text))))
		fault.CannotParseInput.Check(err)
		text += string(head)
	}
	tooLong := len(text) > limit
	err := fault.Catch(func() {
		s.parsed = syntax.Parse(text[:min(len(text), limit+1)], syntax.Options{MaxDepth: s.engine.limits.Depth, Parameters: s.request.Parameters})
	})
	if insert, ok := s.parsed.Statement.(*syntax.Insert); ok && insert.Select == nil && insert.DataStart <= limit {
		s.data = io.MultiReader(strings.NewReader(text[insert.DataStart:]), body)
		text, tooLong = text[:insert.DataStart], false
	}
	s.process.SetText(strings.TrimSpace(text), syntax.QueryKind(s.parsed.Statement))
	if raised, _ := errors.AsType[*Error](err); tooLong && (err == nil || raised.Code == fault.Syntax.Number) {
		fault.Syntax.Raise("Max query size exceeded: the statement is longer than %d bytes, which is the limit; the data of an INSERT does not count", limit)
	}
	catalog.Must(err)
}

func (s *execution) configure() {
	s.Settings.Configure(s.engine.settings, s.request.UserSettings)
	s.Settings.Apply(s.sessionSettings)
	for name, value := range s.request.Settings {
		s.Settings.Set(name, value)
	}
	s.Settings.Apply(s.parsed.Settings)
	s.Env.Rules = s.Settings.Rules
}

func (s *execution) open(ctx context.Context) {
	s.ctx = ctx
	s.Env.Budget = budget.New(ctx, &s.engine.memory, budget.Limits{Memory: s.Settings.Memory, SpillAfter: min(s.Settings.SpillAfter, s.Settings.Memory/2)})
	s.Env.Budget.Check()
	s.takeSnapshot()
	if _, leaves := s.parsed.Statement.(*syntax.Use); !leaves { // a session's database may have been dropped
		s.Catalog.RequireDatabase(s.Database)
	}
	s.hidesReads = s.Catalog.HidesRows()
	if s.hidesReads {
		s.process.Begin(nil)
	} else {
		s.process.Begin(s.Env.Budget)
	}
}

func (s *execution) takeSnapshot() {
	s.releaseSnapshot()
	e := s.engine
	s.Catalog = &catalog.Catalog{DB: e.db, Snapshot: e.db.Snapshot(), Sources: *e.sources.Load(), User: s.user, Activity: &e.activity}
	if e.objects.Load() == nil {
		e.objects.CompareAndSwap(nil, catalog.LoadObjects(s.Catalog.Snapshot))
	}
	s.Catalog.Objects = e.objects.Load()
}

// releaseSnapshot lets the store drop old rows while a statement only writes.
func (s *execution) releaseSnapshot() {
	if c := s.Catalog; c != nil {
		s.Catalog = nil
		catalog.Must(c.Snapshot.Close())
	}
}

func (s *execution) close() {
	for _, unlock := range s.unlock {
		unlock()
	}
	if s.Env.Budget != nil {
		if err := s.Env.Budget.Close(); err != nil {
			s.engine.log.Warn("cannot remove a statement's scratch files until the next start", "error", err)
		}
	}
	s.releaseSnapshot()
}

func (s *execution) summarize() Summary {
	if b := s.Env.Budget; b != nil && !s.hidesReads {
		s.summary.ReadRows, s.summary.ReadBytes = b.ReadRows.Load(), b.ReadBytes.Load()
		s.summary.SpilledBytes = b.SpilledBytes.Load()
	}
	s.summary.Elapsed = time.Since(s.Env.Now)
	return s.summary
}

// qualify refuses a name that the user may not use. Each name of a statement passes here, but for those that its queries read.
func (s *execution) qualify(written syntax.TableName) rmt.Name {
	name := catalog.Qualify(written, s.Database)
	s.Catalog.Authorize(name)
	return name
}

// runner optimizes q, and returns what runs it.
func (s *execution) runner(q *plan.Query) exec.Runner {
	q.Optimize()
	// Memory is checked once a batch, so a batch must be a small part of the limit.
	const bytesPerRow = 4 << 10
	rows := min(s.Settings.BatchRows, max(int(s.Settings.Memory/bytesPerRow), 1))
	return exec.Runner{Env: q.Env, Threads: s.Settings.Threads, BatchRows: rows}
}

func (s *execution) run(q *plan.Query, yield func(cells []row.Value) bool) { s.runner(q).Run(q, yield) }

func (s *execution) execute() {
	switch statement := s.parsed.Statement.(type) {
	case *syntax.Select:
		s.query(statement)
	case *syntax.Explain:
		q := s.Bind(statement.Select)
		q.Optimize()
		s.answerLines("explain", q.Explain()...)
	case *syntax.Describe:
		s.describe(statement)
	case *syntax.Show:
		s.show(statement)
	case *syntax.ShowCreate:
		s.showCreate(statement)
	case *syntax.Exists:
		s.exists(statement)
	case *syntax.Set:
		s.set(statement)
	case *syntax.Use:
		s.use(statement)
	case *syntax.Kill:
		s.kill(statement)
	default:
		if s.Settings.ReadOnly {
			fault.ReadOnly.Raise("Cannot execute the statement in readonly mode: over HTTP, send it with POST as a user who may write")
		}
		s.change()
	}
}

func (s *execution) change() {
	switch statement := s.parsed.Statement.(type) {
	case *syntax.Insert:
		s.insert(statement)
	case *syntax.Alter:
		s.alter(statement)
	case *syntax.Optimize:
		s.optimize(statement)
	case *syntax.Merges: // a reader never sees whether rows have been merged, and the log is never behind
	default:
		s.redefine()
	}
}

func lookupFormat(names ...string) *format.Format {
	f, err := format.Lookup(cmp.Or(cmp.Or(names...), "TabSeparated"))
	fault.UnknownFormat.Check(err)
	return f
}
