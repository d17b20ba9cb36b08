package exec

import (
	"bytes"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/spill"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// Spilled groups are records whose keys begin with the group's, so that all of one come together:
//
//	key cells, NULL                      the states of all calls
//	key cells, call's place, arguments   nothing: one member of a call over distinct values
//
// So not even one group's members have to fit in memory.

func (w *grouper) spill() {
	g := w.groups
	if w.sorter == nil {
		w.sorter = spill.NewSorter(g.Budget)
	}
	var key, states row.Row
	for group := range g.count() {
		states = states[:0]
		for _, state := range g.states {
			states = state.Save(states, group)
		}
		key = g.appendKey(key[:0], group).Append(row.Null())
		w.sorter.Add(key, states)
	}
	for call, m := range g.members {
		for member := 0; m != nil && member < m.table.Len(); member++ {
			key = key[:0]
			if g.table != nil {
				key = g.appendKey(key, int(m.table.Cell(member, m.width).Int()))
			}
			key = key.Append(row.Int(int64(call)))
			for column := range m.width {
				key = key.Append(m.table.Cell(member, column))
			}
			w.sorter.Add(key, nil)
		}
	}
	w.sorter.Spill()
	w.groups = g.newGroups()
	w.account.Set(0)
}

func (g *groups) appendKey(dst row.Row, group int) row.Row {
	if g.table == nil {
		return dst
	}
	return g.table.AppendKey(dst, group)
}

func (a *aggregation) mergeSpilled(workers []*grouper, yield consumer) {
	sorters := make([]*spill.Sorter, len(workers))
	for i, w := range workers {
		w.spill()
		sorters[i] = w.sorter
	}
	records := spill.Merge(a.Budget, sorters...)
	defer records.Close()
	account := a.Budget.NewAccount()
	defer account.Set(0)
	m := a.newRegrouping(yield)
	var last []byte
	for records.Next() {
		key := row.Row(records.Key)
		rest := key.Skip(len(a.keys))
		if !m.enter(key[:len(key)-len(rest)]) {
			return
		}
		if call, args := rest.Next(); call.IsNull() {
			m.mergeStates(records.Value)
		} else if !bytes.Equal(key, last) {
			m.addMember(int(call.Int()), args)
			last = append(last[:0], key...)
		}
		account.Set(m.bytes())
	}
	m.flush()
}

// regrouping puts spilled groups together again, a few at a time.
type regrouping struct {
	*aggregation
	keys    []row.Row
	held    int // the bytes of keys
	states  []expr.Accumulator
	members []*batch.Builder
	out     *batch.Builder
	cells   row.Row
}

func (a *aggregation) newRegrouping(yield consumer) *regrouping {
	m := &regrouping{aggregation: a, states: a.newStates(), out: batch.NewBuilder(a.columns, a.BatchRows, yield)}
	for i, call := range a.calls {
		columns := []batch.Column{{Type: groupType}}
		for _, input := range call.Inputs() {
			columns = append(columns, batch.Column{ID: len(columns), Type: input.Type})
		}
		args := make([]*vector.Vector, len(columns)-1)
		m.members = append(m.members, batch.NewBuilder(columns, a.BatchRows, func(b *batch.Batch) bool {
			for j := range args {
				args[j] = b.Column(j + 1)
			}
			m.states[i].Add(groupNumbers(nil, b.Column(0)), b.Len(), args)
			return true
		}))
	}
	return m
}

func (m *regrouping) bytes() int { return m.held + statesBytes(m.states) }

// enter makes the group with that key the last one, and reports whether more rows are wanted.
func (m *regrouping) enter(key row.Row) bool {
	if len(m.keys) > 0 && bytes.Equal(key, m.keys[len(m.keys)-1]) {
		return true
	}
	if (len(m.keys) >= m.BatchRows || m.bytes() >= batch.MaxBytes) && !m.flush() {
		return false
	}
	m.keys = append(m.keys, bytes.Clone(key))
	m.held += len(key)
	for _, state := range m.states {
		state.Grow(len(m.keys))
	}
	return true
}

func (m *regrouping) mergeStates(saved row.Row) {
	for _, state := range m.states {
		saved = state.Merge(len(m.keys)-1, saved)
	}
}

func (m *regrouping) addMember(call int, args row.Row) {
	m.cells = append(m.cells[:0].Append(row.Int(int64(len(m.keys)-1))), args...)
	m.members[call].AddRow(m.cells)
}

func (m *regrouping) flush() bool {
	for _, members := range m.members {
		members.Flush()
	}
	for group, key := range m.keys {
		m.cells = append(m.cells[:0], key...)
		for _, state := range m.states {
			m.cells = m.cells.Append(state.Result(group))
		}
		if !m.out.AddRow(m.cells) {
			return false
		}
	}
	m.keys, m.held, m.states = m.keys[:0], 0, m.newStates()
	return m.out.Flush()
}
