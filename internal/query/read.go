package query

import (
	"errors"
	"fmt"

	"github.com/rmtsync/rmtsync/internal/format"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// answer writes the rows that run yields in the statement's format.
func (s *execution) answer(columns []Column, run func(f *format.Format, yield func([]row.Value) bool)) {
	s.answerWithTotals(columns, nil, run)
}

// answerWithTotals also writes the row of totals, unless that query is nil.
func (s *execution) answerWithTotals(columns []Column, totals *plan.Query, run func(f *format.Format, yield func([]row.Value) bool)) {
	f := lookupFormat(s.parsed.Format, s.request.Format)
	w := f.NewWriter(s.begin(Header{Format: f.Name, Columns: columns}), columns, &s.Settings.Format)
	defer w.Abort()
	run(f, func(cells []row.Value) bool {
		s.summary.ResultRows++
		wantsMore := s.Settings.Result.Admit(s.summary.ResultRows)
		s.checkWrite(w.Write(cells))
		return wantsMore
	})
	if totals != nil {
		s.run(totals, func(cells []row.Value) bool {
			s.checkWrite(w.WriteTotals(cells))
			return false
		})
	}
	total := s.summarize()
	s.checkWrite(w.Close(format.Statistics{Elapsed: total.Elapsed, RowsRead: uint64(total.ReadRows), BytesRead: uint64(total.ReadBytes)}))
}

func (s *execution) checkWrite(err error) {
	if err == nil {
		return
	}
	if _, ok := errors.AsType[*format.UnrepresentableError](err); ok {
		fault.CannotConvert.Check(fmt.Errorf("%w, or set %s = 1 for the nearest value that it can hold", err, format.NearestSetting))
	}
	s.Env.Budget.Check()
	fault.Internal.Check(err)
}

func (s *execution) query(statement *syntax.Select) {
	q := s.BindResult(statement)
	columns := make([]Column, len(q.Names))
	for i, t := range q.Types() {
		columns[i] = Column{Name: q.Names[i], Type: t}
	}
	s.answerWithTotals(columns, q.Totals, func(f *format.Format, yield func([]row.Value) bool) {
		if f.Name == "Null" && s.Settings.Result.MaxRows == 0 {
			s.summary.ResultRows = s.runner(q).Discard(q)
		} else {
			s.run(q, yield)
		}
	})
}

// answerText writes rows of strings.
func (s *execution) answerText(names []string, rows [][]string) {
	columns, cells := make([]Column, len(names)), make([]row.Value, len(names))
	for i, name := range names {
		columns[i] = Column{Name: name, Type: row.Type{Kind: row.String}}
	}
	s.answer(columns, func(_ *format.Format, yield func([]row.Value) bool) {
		for _, texts := range rows {
			for i, text := range texts {
				cells[i] = row.Text(text)
			}
			if !yield(cells) {
				return
			}
		}
	})
}

func (s *execution) answerLines(name string, lines ...string) {
	rows := make([][]string, len(lines))
	for i := range lines {
		rows[i] = lines[i : i+1]
	}
	s.answerText([]string{name}, rows)
}

func (s *execution) describe(statement *syntax.Describe) {
	var rows [][]string
	for _, c := range s.Columns(statement.From) {
		rows = append(rows, []string{c.Name, c.Type.String(), c.Kind, c.Expression, c.Comment, c.Codec, ""})
	}
	s.answerText([]string{"name", "type", "default_type", "default_expression", "comment", "codec_expression", "ttl_expression"}, rows)
}

func (s *execution) show(statement *syntax.Show) {
	q := systemQuery("tables", statement.Where, "name")
	q.OrderBy, q.Limit.Count = []syntax.Order{{Expr: q.Columns[0]}}, statement.Limit
	switch statement.Object {
	case syntax.Database:
		q.From.Table.Table = "databases"
	case syntax.Policy:
		q.From.Table.Table = "row_policies"
	default:
		database := s.qualify(statement.Name).Database
		s.Catalog.RequireDatabase(database)
		q.Having = syntax.NewCall("equals", syntax.NewName("database"), syntax.NewString(database))
		if statement.Temporary {
			q.Having = syntax.NewName("is_temporary")
		}
		if statement.Full {
			q.Columns = append(q.Columns, syntax.NewName("engine"))
		}
	}
	s.query(q)
}

func (s *execution) showCreate(statement *syntax.ShowCreate) {
	if name := s.qualify(statement.Name); statement.Object == syntax.Database {
		s.Catalog.RequireDatabase(name.Database)
		s.answerLines("statement", "CREATE DATABASE "+syntax.QuoteName(name.Database)+"\nENGINE = Atomic")
	} else {
		s.answerLines("statement", s.Catalog.Describe(name).Statement(true))
	}
}

func (s *execution) exists(statement *syntax.Exists) {
	result := row.Int(0)
	if s.has(&statement.Target) {
		result = row.Int(1)
	}
	s.answer([]Column{{Name: "result", Type: row.Type{Kind: row.UInt8}}}, func(_ *format.Format, yield func([]row.Value) bool) {
		yield([]row.Value{result})
	})
}

func (s *execution) has(t *syntax.Target) bool {
	switch name := s.qualify(t.Name); t.Object {
	case syntax.Database:
		return s.Catalog.HasDatabase(name.Database)
	case syntax.View:
		return s.Catalog.View(name) != nil
	case syntax.Policy:
		return s.Catalog.Objects.Policy(t.Policy, name) >= 0
	default:
		return s.Catalog.Exists(name)
	}
}
