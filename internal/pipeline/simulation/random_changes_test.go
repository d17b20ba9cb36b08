package simulation

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// transaction changes rows of any tables, and now and then a table's columns among them.
func (g *generator) transaction() {
	draft := &transaction{tables: maps.Clone(g.w.model.present())}
	var statements []string
	for range pick(g, 1, 1, 2, 3, 5, 8, 30) {
		name := pick(g, g.tables()...)
		statement := g.rowChange(name, draft.tables[name])
		// Like the real sources, it reports a change of columns before the transaction's rows of that table.
		untouched := draft.tables[name] == g.w.model.present()[name]
		if untouched && g.oneIn(30) {
			statement = g.tableChange(name, draft.tables[name])
		} else if g.oneIn(200) {
			statement = "truncate " + name
		}
		draft.execute(strings.Fields(statement))
		statements = append(statements, statement)
	}
	g.step("%s", strings.Join(statements, "; "))
}

func (g *generator) rowChange(name string, t *table) string {
	key, other := g.key(), g.key()
	switch {
	case t.rows[key] == nil:
		return fmt.Sprintf("insert %s %d %s large=%s", name, key, g.assignment(t), g.largeValue())
	case g.oneIn(4):
		return fmt.Sprintf("delete %s %d", name, key)
	case t.rows[other] == nil && g.oneIn(2):
		return fmt.Sprintf("update %s %d id=%d", name, key, other)
	case g.oneIn(3):
		return fmt.Sprintf("update %s %d large=%s", name, key, g.largeValue())
	}
	return fmt.Sprintf("update %s %d %s", name, key, g.assignment(t))
}

// key favours a few, so that rows often take one another's place.
func (g *generator) key() int { return g.random.IntN(pick(g, 3, keySpace)) }

// assignment sets n, or a column that was added.
func (g *generator) assignment(t *table) string {
	numbers := slices.DeleteFunc(slices.Clone(t.columns), func(c column) bool { return c.id == idColumn || c.id == largeColumn })
	return fmt.Sprintf("%s=%d", pick(g, numbers...).name, g.random.IntN(100))
}

// largeValue is never the same twice. With small memory its sizes fill the queue, pass it by, and spill a batch.
func (g *generator) largeValue() string {
	g.serial++
	if g.oneIn(12) {
		return fmt.Sprintf("v%d+%d", g.serial, pick(g, 1000, 4000, 4000, 8000, 30000))
	}
	return fmt.Sprintf("v%d", g.serial)
}

func (g *generator) alter() {
	name := pick(g, g.tables()...)
	g.step("%s", g.tableChange(name, g.w.model.present()[name]))
}

func (g *generator) tableChange(name string, t *table) string {
	// There are few names, so that one comes back as another column's.
	changes := []string{"truncate " + name}
	other := pick(g, "x", "y", "z")
	isFree := !slices.ContainsFunc(t.columns, func(c column) bool { return c.name == other })
	if isFree {
		changes = append(changes, slices.Repeat([]string{fmt.Sprintf("add-column %s %s %d", name, other, g.random.IntN(100))}, 2)...)
	}
	if added := t.columns[largeColumn:]; len(added) > 0 {
		target := name + " " + pick(g, added...).name
		changes = append(changes, "drop-column "+target)
		if isFree {
			changes = append(changes, "rename-column "+target+" "+other)
		}
		if !g.w.setup.topics {
			changes = append(changes, "widen-column "+target)
		}
	}
	return pick(g, changes...)
}

// freeName returns a name that no table has, if the one that it draws is such.
func (g *generator) freeName() (string, bool) {
	name := pick(g, tableNames...)
	return name, g.w.model.present()[name] == nil
}

func (g *generator) create() {
	if name, free := g.freeName(); free {
		g.step("create %s; insert %s 0..%d", name, name, g.random.IntN(keySpace))
	}
}

func (g *generator) replaceTable() {
	name := pick(g, g.tables()...)
	switch other, free := g.freeName(); {
	case free && g.oneIn(2):
		g.step("rename %s %s", name, other)
	case len(g.tables()) > 1 && g.oneIn(3):
		g.step("drop %s", name)
	case g.oneIn(3):
		g.step("drop %s; create %s; insert %s 3..9", name, name, name)
	case g.oneIn(2):
		g.step("purge")
	default:
		g.step("rewrite %s %s", name, g.assignment(g.w.model.present()[name]))
	}
}

func (g *generator) untracedChange() {
	name := pick(g, g.tables()...)
	g.step("%s %s", pick(g, "cascade", "cascade", "unlogged"), g.rowChange(name, g.w.model.present()[name]))
}

func (g *generator) causeStop() {
	g.mayStop = true
	name := pick(g, g.tables()...)
	if keys := g.w.model.present()[name].keys(); len(keys) > 0 && g.oneIn(2) {
		g.step("reload %s.types=n:Int8", name)
		g.sleep()
		g.step("update %s %d n=%s", name, pick(g, keys...), outlier)
	} else {
		g.step("revoke %s", name)
	}
}
