package config

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/dotted"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// Table is one entry of a source's tables.
type Table struct {
	Name             string              `yaml:"name" required:"true" help:"A table, as schema.table, where * stands for any text. For Kafka, the mirror's name."`
	As               string              `yaml:"as" help:"The mirror's name. Omitted: the table's, and schema_table outside the default schema."`
	OrderBy          []string            `yaml:"order_by" help:"Columns to order the mirror by. The key's columns are appended."`
	PartitionBy      string              `yaml:"partition_by" help:"An expression to partition the mirror by, like toYYYYMM(created_at)."`
	ExcludeColumns   []string            `yaml:"exclude_columns" help:"Columns to leave out."`
	Types            map[string]row.Type `yaml:"types" help:"Column types to use in place of the usual ones."`
	CleanDeletedRows string              `yaml:"clean_deleted_rows" enum:"always,never" help:"Whether deleted rows are removed in the background. Omitted: always, but never for Kafka."`
	Columnar         string              `yaml:"columnar" enum:"auto,never" help:"Whether the embedded mirror also keeps its rows by column, for quick scans. never saves the disk. Omitted: auto."`
	Bootstrap        source.Bootstrap    `yaml:"bootstrap" enum:"copy,none,import" help:"Where history comes from: a copy of the source, nowhere, or rmtsync import. Omitted: copy, but none for Kafka."`
	KafkaTable       `yaml:",inline"`
}

// Selection returns the tables to mirror, with a rule for each entry of Tables, in order.
func (s *Source) Selection() source.Selection {
	var selection source.Selection
	everything := source.Name{Schema: "*", Table: "*"}
	switch {
	case s.Postgres != nil:
		selection.DefaultSchema = "public"
	case s.MySQL != nil:
		selection.DefaultSchema = s.MySQL.URL.database()
		everything.Schema = selection.DefaultSchema
	}
	if len(s.Tables) == 0 {
		selection.Rules = []source.Rule{{Name: everything, Bootstrap: source.BootstrapCopy}}
	}
	for i := range s.Tables {
		t := &s.Tables[i]
		name, _ := s.tableName(t) // validated
		selection.Rules = append(selection.Rules, source.Rule{
			Name: name, As: t.As, OrderBy: t.OrderBy, PartitionBy: t.PartitionBy, ExcludeColumns: t.ExcludeColumns,
			Types: t.Types, KeepDeleted: t.CleanDeletedRows == "never", RowsOnly: t.Columnar == "never", Bootstrap: t.Bootstrap,
		})
	}
	return selection
}

func (s *Source) tableName(t *Table) (name source.Name, err error) {
	if s.Kafka != nil {
		return source.Name{Table: t.Name}, nil
	}
	name.Schema, name.Table, err = dotted.Split(t.Name)
	return name, err
}

func (s *Source) validateTables(c *checker) {
	if len(s.Tables) == 0 && c.Given(&s.Tables) && s.Kafka == nil {
		c.Fail(&s.Tables, "is empty; list some tables, or remove the key to mirror them all")
	}
	selection := s.Selection()
	names, mirrors := map[source.Name]bool{}, map[string]source.Name{}
	for i := range s.Tables {
		t := &s.Tables[i]
		t.validate(c, s.Kafka != nil)
		name, err := s.tableName(t)
		if err != nil {
			c.Fail(&t.Name, "%v", err)
			continue
		}
		if name.Schema == "" {
			name.Schema = selection.DefaultSchema
		}
		mirror := selection.Rules[i].As
		if mirror == "" {
			mirror = source.Selection{DefaultSchema: selection.DefaultSchema}.MirrorName(name)
		}
		other, taken := mirrors[mirror]
		switch isPattern := selection.Rules[i].IsPattern(); {
		case names[name]:
			c.Fail(&t.Name, "%q is listed twice; join the two entries", name)
		case isPattern && t.As != "":
			c.Fail(&t.As, "a pattern can match many tables, and they cannot share a name; use as on an entry for one table")
		case isPattern:
		case taken:
			c.Fail(&t.Name, "%q and %q would both be mirrored as %q; give one another name with as", other, name, mirror)
		default:
			mirrors[mirror] = name
		}
		names[name] = true
		s.requireExclusions(c, selection, i, name)
	}
}

// requireExclusions keeps an entry that wins over a pattern from bringing back, unasked, the columns that it leaves out.
func (s *Source) requireExclusions(c *checker, selection source.Selection, entry int, name source.Name) {
	t := &s.Tables[entry]
	for i, pattern := range selection.Rules {
		overridden := pattern.IsPattern() && (i < entry || !selection.Rules[entry].IsPattern())
		alone := source.Selection{DefaultSchema: selection.DefaultSchema, Rules: []source.Rule{pattern}}
		if overridden && len(pattern.ExcludeColumns) > 0 && !c.Given(&t.ExcludeColumns) && alone.Rule(name) != nil {
			c.Fail(&t.Name, "this entry replaces %q, which has exclude_columns; repeat them here, or write exclude_columns: [] to mirror them", s.Tables[i].Name)
			return
		}
	}
}

// validate also fills in the defaults that depend on the kind of source.
func (t *Table) validate(c *checker, isKafka bool) {
	clean, bootstrap := "always", source.BootstrapCopy
	if isKafka {
		clean, bootstrap = "never", source.BootstrapNone
	} else {
		c.Forbid(&t.KafkaTable, "is only for the tables of a Kafka source; remove it")
	}
	if t.CleanDeletedRows == "" {
		t.CleanDeletedRows = clean
	}
	if t.Bootstrap == "" {
		t.Bootstrap = bootstrap
	}
	for i, column := range t.OrderBy {
		if slices.Contains(t.ExcludeColumns, column) {
			c.Fail(&t.OrderBy[i], "%q is also under exclude_columns; remove it from one of the two", column)
		}
	}
}
