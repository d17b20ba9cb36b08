package simulation

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// setup is what stays the same for a whole script.
type setup struct {
	// topics is a source like Kafka, and versioned one whose messages have a version field.
	topics, versioned bool
	// resyncing is a source that is a [source.Resyncer].
	resyncing bool
	remote    bool
	memory    int64
}

// smallMemory makes a few kilobytes a large batch, so that queues fill, and commits spill and are ingested.
const smallMemory = 256 << 10

// parseSetup reads words such as "topics remote".
func parseSetup(text string) setup {
	s := setup{memory: smallMemory}
	for word := range strings.FieldsSeq(text) {
		switch word {
		case "database", "embedded":
		case "topics":
			s.topics = true
		case "versioned":
			s.versioned = true
		case "resyncing":
			s.resyncing = true
		case "remote":
			s.remote = true
		case "roomy":
			s.memory = 16 * smallMemory
		default:
			panic("a setup cannot be " + word)
		}
	}
	return s
}

// settings is the part of the configuration that a reload changes.
type settings struct {
	tables                        []string
	rules                         map[string]source.Rule
	keepDeleted                   bool
	stopOnSchemaChange, stopOnGap bool
}

// with returns the settings after changes such as on_gap=stop and a.order_by=n. An empty value is the default.
func (s settings) with(changes []string) settings {
	s.rules = maps.Clone(s.rules)
	for _, change := range changes {
		key, value, _ := strings.Cut(change, "=")
		list := strings.FieldsFunc(value, func(r rune) bool { return r == ',' })
		table, option, _ := strings.Cut(key, ".")
		rule := s.rules[table]
		switch {
		case key == "tables":
			s.tables = list
		case key == "on_schema_change":
			s.stopOnSchemaChange = value == "stop"
		case key == "on_gap":
			s.stopOnGap = value == "stop"
		case option == "order_by":
			rule.OrderBy = list
		case option == "partition_by":
			rule.PartitionBy = value
		case option == "exclude_columns":
			rule.ExcludeColumns = list
		case option == "types":
			rule.Types = map[string]row.Type{}
			for _, pair := range list {
				column, name, _ := strings.Cut(pair, ":")
				rule.Types[column] = must(row.ParseType(name))
			}
		default:
			panic("there is no setting " + key)
		}
		if option != "" {
			s.rules[table] = rule
		}
	}
	return s
}

func (s settings) selection() source.Selection {
	names := s.tables
	if len(names) == 0 {
		names = append(slices.Sorted(maps.Keys(s.rules)), "*")
	}
	var selection source.Selection
	for _, name := range names {
		rule := s.rules[name]
		rule.Name, rule.KeepDeleted = source.Name{Table: name}, s.keepDeleted
		selection.Rules = append(selection.Rules, rule)
	}
	return selection
}

// rule returns nil for a table that is not selected.
func (s settings) rule(table string) *source.Rule {
	return s.selection().Rule(source.Name{Table: table})
}

// compileColumn is a [sink.Compiler] whose only expressions are the names of columns.
func compileColumn(text string, columns []rmt.Column) (*sink.Expression, error) {
	i := slices.IndexFunc(columns, func(c rmt.Column) bool { return c.Name == text })
	if i < 0 {
		return nil, errors.New("there is no such column")
	}
	eval := func(cells []row.Value) (row.Value, error) { return cells[i], nil }
	return &sink.Expression{Type: columns[i].Type, Columns: []int{i}, Eval: eval}, nil
}
