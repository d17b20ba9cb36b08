package simulation

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// Every table starts with these columns: the key, a number, and a text that an update omits unless it sets it.
const (
	idColumn = iota + 1
	numberColumn
	largeColumn
)

type column struct {
	id   int
	name string
	kind row.Kind
	// missing is what rows older than the column hold.
	missing string
}

// record is a row's cells as a script writes them, by column ID. It never changes once it is in a table.
type record map[int]string

type table struct {
	columns      []column
	lastColumnID int
	rows         map[int]record
	// revoked says that the source may not read the table, and halts it.
	revoked bool
}

type eventKind int

const (
	eventChange eventKind = iota
	eventCreate
	eventAlter
	eventRewrite
	eventDrop
	eventRevoke
	eventCascade
)

// event is what the log says of one row or table.
type event struct {
	kind    eventKind
	table   string
	columns []column

	op       source.Op
	old, new record
	// omitted says that an update left the large column alone.
	omitted bool
}

// transaction is an entry of the log, with every table as it left them. It never changes once committed.
type transaction struct {
	events []event
	tables map[string]*table
}

// model is the system that is mirrored. A place in its log is the index of the last transaction before it.
type model struct {
	mu  sync.Mutex
	log []*transaction
	// purged is the place before which the log cannot be read.
	purged int
	// changed is closed and replaced when a stream may have more to do.
	changed chan struct{}
}

func newModel() *model {
	return &model{log: []*transaction{{tables: map[string]*table{}}}, changed: make(chan struct{})}
}

func (m *model) update(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
	close(m.changed)
	m.changed = make(chan struct{})
}

func (m *model) read() (log []*transaction, purged int, changed <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.log, m.purged, m.changed
}

func (m *model) head() int {
	log, _, _ := m.read()
	return len(log) - 1
}

func (m *model) at(place int) map[string]*table {
	log, _, _ := m.read()
	return log[place].tables
}

func (m *model) present() map[string]*table { return m.at(m.head()) }

// contents is a table as readers see it: the names of its columns, and then its rows, sorted, all joined by bars.
type contents string

func newContents(names, rows []string) contents {
	slices.Sort(rows)
	return contents(strings.Join(append([]string{strings.Join(names, " ")}, rows...), " | "))
}

// mirrored returns what a mirror of t must hold under a rule. An option that changes rows is modelled here.
func (t *table) mirrored(rule *source.Rule) contents {
	columns := included(t.columns, rule)
	var names, rows []string
	for _, c := range columns {
		names = append(names, c.name)
	}
	cells := make([]string, len(columns))
	for _, r := range t.rows {
		for i, c := range columns {
			cells[i] = r[c.id]
		}
		rows = append(rows, strings.Join(cells, " "))
	}
	return newContents(names, rows)
}

func included(columns []column, rule *source.Rule) []column {
	return slices.DeleteFunc(slices.Clone(columns), func(c column) bool { return rule.Excludes(c.name) })
}

func (t *table) keys() []int { return slices.Sorted(maps.Keys(t.rows)) }

// A script writes x+3000 for an x followed by 3000 of these.
const padding = "."

func toValue(kind row.Kind, cell string) row.Value {
	if kind != row.String {
		return row.Int(int64(number(cell)))
	}
	text, length, padded := strings.Cut(cell, "+")
	if padded {
		text += strings.Repeat(padding, number(length))
	}
	return row.Text(text)
}

func toCell(kind row.Kind, v row.Value) string {
	switch {
	case v.IsUnchanged():
		return "?"
	case kind != row.String:
		return strconv.FormatInt(v.Int(), 10)
	}
	whole := string(v.Bytes())
	if end := strings.Index(whole, padding); end >= 0 && strings.Count(whole, padding) == len(whole)-end {
		return whole[:end] + "+" + strconv.Itoa(len(whole)-end)
	}
	return whole
}

func number(text string) int { return must(strconv.Atoi(text)) }

// must is for what only a mistake in a script or in the simulation can make fail.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
