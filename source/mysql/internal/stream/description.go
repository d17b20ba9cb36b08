package stream

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
	"github.com/rmtsync/rmtsync/source/mysql/internal/schema"
	"github.com/rmtsync/rmtsync/source/mysql/internal/wire"
)

// State is what is kept in a table's [source.Table].State.
type State struct {
	Schema *schema.Table `json:"schema"`
	// Horizon is where the log ended when the table was last defined. The catalog is
	// ahead of the stream, so events before it may not fit; the copy holds their effect.
	Horizon *binlog.Point `json:"horizon,omitempty"`
	// Uncopied says that there is no such copy, so rows before the horizon are wanted.
	Uncopied bool `json:"uncopied,omitempty"`
	// StaleCauses says that foreign keys may have changed since Schema.Causes was read.
	StaleCauses bool `json:"blind,omitempty"`
	// Renamed maps the new name of an excluded column to the name that excludes it.
	Renamed map[string]string `json:"renamed,omitempty"`
}

// StateOf returns a table's state, and the definitions of its mirrored columns.
func StateOf(t *source.Table) (state State, columns []*schema.Column, err error) {
	if json.Unmarshal(t.State, &state) == nil && state.Schema != nil {
		for _, c := range t.Columns {
			columns = append(columns, state.Schema.ByID(c.ID))
		}
		if !slices.Contains(columns, nil) && !slices.Contains(state.Schema.KeyColumns(), nil) {
			return state, columns, nil
		}
	}
	return state, nil, &source.Problem{Table: t.Name, Cause: "its stored description cannot be read", Fix: "run rmtsync resync for it"}
}

// borrowingEngines show rows that are stored elsewhere, or none.
var borrowingEngines = []string{"BLACKHOLE", "CONNECT", "FEDERATED", "MRG_MYISAM", "SPHINX", "SPIDER"}

// Describe returns what is mirrored of a table under a rule, or why nothing can be.
func Describe(state State, rule *source.Rule) (*source.Table, *source.Problem) {
	s := state.Schema
	refuse := func(cause, fix string) (*source.Table, *source.Problem) {
		return nil, &source.Problem{Table: s.Name, Cause: cause, Fix: fix}
	}
	quoted := wire.Quote(s.Name.Schema, s.Name.Table)
	if len(s.Key) == 0 {
		return refuse("it has no primary key, and no unique key whose columns are all NOT NULL", "ALTER TABLE "+quoted+" ADD PRIMARY KEY (...)")
	}
	if slices.Contains(borrowingEngines, strings.ToUpper(s.Engine)) {
		return refuse("its engine, "+s.Engine+", has rows that do not follow from the binlog", "mirror the tables that hold its rows, and leave it out of tables:")
	}
	if i := s.Find(s.RowEnd); i >= 0 && s.Columns[i].Family() != schema.Timestamp {
		return refuse("it is versioned by transaction id, which MariaDB does not log as rows", "version it by timestamp, or leave it out of tables:")
	}
	for _, name := range rule.ExcludeColumns {
		if !rule.IsPattern() && s.Find(name) < 0 {
			return refuse(fmt.Sprintf("exclude_columns names %q, which the table does not have", name), "correct exclude_columns in the configuration")
		}
	}
	t := &source.Table{Name: s.Name}
	for _, c := range s.Columns {
		switch excluded := excludes(rule, c.Name); {
		case strings.Contains(c.Type, "/*"):
			return refuse(fmt.Sprintf("column %q is stored in an old format, %s", c.Name, c.Type), "ALTER TABLE "+quoted+" FORCE")
		case excluded && slices.Contains(s.Key, c.ID):
			return refuse(fmt.Sprintf("exclude_columns names %q, which is part of the key", c.Name), "take it out of exclude_columns")
		case excluded:
		case s.RowEnd != "" && c.Generated && c.IsBlob(): // it logs the value of the row's other version
			return refuse(fmt.Sprintf("MariaDB logs wrong values for %q, a generated %s column of a system-versioned table", c.Name, c.Type), "list it under exclude_columns")
		case c.Family() == schema.Unsupported:
			return refuse(fmt.Sprintf("column %q has type %s, which cannot be mirrored", c.Name, c.Type), "list it under exclude_columns")
		default:
			t.Columns = append(t.Columns, source.Column{ID: c.ID, Name: c.Name, Type: c.RowType(), Identity: true, Missing: c.Missing})
		}
	}
	for _, id := range s.Key {
		t.Key = append(t.Key, slices.IndexFunc(t.Columns, func(c source.Column) bool { return c.ID == id }))
	}
	var err error
	if t.State, err = json.Marshal(state); err != nil {
		return refuse("its description cannot be stored: "+err.Error(), "report this as a bug")
	}
	return t, nil
}

// Missing is the problem of a table that is named outright and is not there.
func Missing(name source.Name) *source.Problem {
	return &source.Problem{
		Table: name, Cause: "there is no such table, it is a view, or the user has no privilege on it",
		Fix: "correct its name under tables:, or GRANT SELECT ON " + wire.Quote(name.Schema, name.Table),
	}
}

// Warnings returns what puts a table's mirror or its writers at risk.
func Warnings(t *schema.Table) []source.Finding {
	var findings []source.Finding
	if !t.Transactional {
		findings = append(findings, source.Finding{
			Level: source.Warning, Cause: fmt.Sprintf("%s: its engine, %s, may make writers wait while a chunk of it is read", t.Name, t.Engine),
			Fix: "ALTER TABLE " + wire.Quote(t.Name.Schema, t.Name.Table) + " ENGINE = InnoDB",
		})
	}
	for _, c := range t.Causes {
		if c.Opaque {
			findings = append(findings, source.Finding{
				Level: source.Warning,
				Cause: fmt.Sprintf("%s: changes cascade into it from %s, whose own foreign keys cannot be read, so it is compared with the source after every update or delete", t.Name, c.Table),
				Fix:   "GRANT SELECT ON " + wire.Quote(c.Table.Schema, c.Table.Table),
			})
		}
	}
	return findings
}

// LeftOut is the warning for a table that only a pattern selects, and that has no key.
func LeftOut(p *source.Problem) source.Finding {
	return source.Finding{Level: source.Warning, Cause: p.Table.String() + " is left out: " + p.Cause, Fix: p.Fix}
}
