package simulation

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// edit is one statement at work on its own copy of a table.
type edit struct {
	tx   *transaction
	name string
	*table
}

// statements are what a script can do at the source. The arguments follow the table's name.
var statements = map[string]func(e edit, args []string){
	"create":        edit.create,
	"insert":        edit.insert,
	"update":        edit.update,
	"delete":        edit.delete,
	"truncate":      edit.truncate,
	"add-column":    edit.addColumn,
	"drop-column":   edit.dropColumn,
	"rename-column": edit.renameColumn,
	"widen-column":  edit.widenColumn,
	"rewrite":       edit.rewrite,
	"drop":          edit.drop,
	"rename":        edit.rename,
	"revoke":        edit.revoke,
	"grant":         edit.grant,
}

// execute applies a statement, whose words begin with its verb and its table.
func (tx *transaction) execute(words []string) {
	run, name := statements[words[0]], words[1]
	before := tx.tables[name]
	if run == nil || (before == nil) != (words[0] == "create") {
		panic(fmt.Sprintf("the source cannot run %q", words))
	}
	t := new(table)
	if before != nil {
		*t = *before
		t.columns, t.rows = slices.Clone(t.columns), maps.Clone(t.rows)
	}
	tx.tables[name] = t
	run(edit{tx: tx, name: name, table: t}, words[2:])
}

func (e edit) log(logged event) {
	logged.table, logged.columns = e.name, e.columns
	e.tx.events = append(e.tx.events, logged)
}

func (e edit) create([]string) {
	e.columns = []column{
		{id: idColumn, name: "id", kind: row.Int64},
		{id: numberColumn, name: "n", kind: row.Int64},
		{id: largeColumn, name: "large", kind: row.String},
	}
	e.lastColumnID, e.rows = largeColumn, map[int]record{}
	e.log(event{kind: eventCreate})
}

func (e edit) insert(args []string) {
	for _, key := range keyRange(args[0]) {
		r := record{}
		for _, c := range e.columns {
			r[c.id] = strconv.Itoa(key)
		}
		r = e.assign(r, args[1:])
		e.put(r)
		e.log(event{op: source.Insert, new: r})
	}
}

func (e edit) update(args []string) {
	for _, key := range keyRange(args[0]) {
		old := e.take(key)
		r := e.assign(old, args[1:])
		e.put(r)
		e.log(event{op: source.Update, old: old, new: r, omitted: r[largeColumn] == old[largeColumn]})
	}
}

func (e edit) delete(args []string) {
	for _, key := range keyRange(args[0]) {
		e.log(event{op: source.Delete, old: e.take(key)})
	}
}

func (e edit) truncate([]string) {
	clear(e.rows)
	e.log(event{op: source.Truncate})
}

func (e edit) addColumn(args []string) {
	e.lastColumnID++
	e.columns = append(e.columns, column{id: e.lastColumnID, name: args[0], kind: row.Int32, missing: args[1]})
	for key, r := range e.rows {
		e.rows[key] = e.assign(r, []string{args[0] + "=" + args[1]})
	}
	e.log(event{kind: eventAlter})
}

func (e edit) dropColumn(args []string) {
	i := e.find(args[0])
	e.columns = slices.Delete(e.columns, i, i+1)
	e.log(event{kind: eventAlter})
}

func (e edit) renameColumn(args []string) {
	e.columns[e.find(args[0])].name = args[1]
	e.log(event{kind: eventAlter})
}

func (e edit) widenColumn(args []string) {
	e.columns[e.find(args[0])].kind = row.Int64
	e.log(event{kind: eventAlter})
}

// rewrite changes every row and logs none of them, as ALTER ... USING does.
func (e edit) rewrite(args []string) {
	for key, r := range e.rows {
		e.rows[key] = e.assign(r, args)
	}
	e.log(event{kind: eventRewrite})
}

func (e edit) drop([]string) {
	delete(e.tx.tables, e.name)
	e.log(event{kind: eventDrop})
}

func (e edit) rename(args []string) {
	e.drop(nil)
	e.name = args[0]
	e.tx.tables[e.name] = e.table
	if e.revoked {
		e.revoke(nil)
	} else {
		e.grant(nil)
	}
}

func (e edit) revoke([]string) {
	e.revoked = true
	e.log(event{kind: eventRevoke})
}

func (e edit) grant([]string) {
	e.revoked = false
	e.log(event{kind: eventCreate})
}

func (e edit) find(name string) int {
	i := slices.IndexFunc(e.columns, func(c column) bool { return c.name == name })
	if i < 0 {
		panic(e.name + " has no column " + name)
	}
	return i
}

// assign returns a copy of r with the given column=value pairs.
func (e edit) assign(r record, pairs []string) record {
	r = maps.Clone(r)
	for _, pair := range pairs {
		name, cell, _ := strings.Cut(pair, "=")
		r[e.columns[e.find(name)].id] = cell
	}
	return r
}

func (e edit) put(r record) {
	key := number(r[idColumn])
	if e.rows[key] != nil {
		panic(fmt.Sprintf("%s already has key %d", e.name, key))
	}
	e.rows[key] = r
}

func (e edit) take(key int) record {
	r := e.rows[key]
	if r == nil {
		panic(fmt.Sprintf("%s has no key %d", e.name, key))
	}
	delete(e.rows, key)
	return r
}

// keyRange reads 7, or 1..20.
func keyRange(text string) (keys []int) {
	first, last, isRange := strings.Cut(text, "..")
	if !isRange {
		last = first
	}
	for key := number(first); key <= number(last); key++ {
		keys = append(keys, key)
	}
	return keys
}
