package catalog

import (
	"fmt"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Problem returns a problem of this table, whose cause is a format for args.
func (t *Table) Problem(fix, cause string, args ...any) *source.Problem {
	return &source.Problem{Table: t.Name(), Cause: fmt.Sprintf(cause, args...), Fix: fix}
}

func (t *Table) alter(action string) string {
	return "ALTER TABLE " + wire.TableIdentifier(t.Name()) + " " + action
}

// Missing is the problem of a table that is named outright and is not there.
func Missing(name source.Name) *source.Problem {
	return &source.Problem{Table: name, Cause: "there is no such table", Fix: "create it, or correct its name under tables: (case matters, and views cannot be mirrored)"}
}

// Finding words a problem for check and status. At the level of a warning, its table is left out.
func Finding(level source.Level, p *source.Problem) source.Finding {
	f := source.Finding{Level: level, Cause: p.Cause, Fix: p.Fix}
	switch {
	case p.Table == source.Name{}:
	case level == source.Warning:
		f.Cause = p.Table.String() + " is left out: " + p.Cause
	default:
		f.Cause = p.Table.String() + ": " + p.Cause
	}
	return f
}
