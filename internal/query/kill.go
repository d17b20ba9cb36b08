package query

import (
	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// kill finds its statements in system.processes, so a user can kill just those that they can see.
func (s *execution) kill(statement *syntax.Kill) {
	var found [][]string
	q := s.Bind(systemQuery("processes", statement.Where, "query_id", "user", "query"))
	s.run(q, func(cells []row.Value) bool {
		found = append(found, []string{string(cells[0].Bytes()), string(cells[1].Bytes()), string(cells[2].Bytes())})
		return true
	})
	status := map[syntax.KillMode]string{syntax.KillAsync: "waiting", syntax.KillSync: "finished", syntax.KillTest: "unknown_status"}[statement.Mode]
	var rows [][]string
	var endings []<-chan struct{}
	for _, cells := range found {
		processes := s.process.Others(cells[1], cells[0])
		if len(processes) > 0 {
			rows = append(rows, append([]string{status}, cells...))
		}
		for _, p := range processes {
			if statement.Mode != syntax.KillTest {
				endings = append(endings, p.Kill())
			}
		}
	}
	if statement.Mode == syntax.KillSync {
		s.await(endings)
	}
	s.answerText([]string{"kill_status", "query_id", "user", "query"}, rows)
}

func (s *execution) await(endings []<-chan struct{}) {
	for _, ended := range endings {
		select {
		case <-ended:
		case <-s.ctx.Done():
			panic(budget.Reason(s.ctx))
		}
	}
}

// systemQuery selects columns of a system table. The condition may be nil.
func systemQuery(table string, where *syntax.Expr, columns ...string) *syntax.Select {
	q := &syntax.Select{From: &syntax.From{Table: syntax.TableName{Database: catalog.System, Table: table}}, Where: where}
	for _, name := range columns {
		q.Columns = append(q.Columns, syntax.NewName(name))
	}
	return q
}
