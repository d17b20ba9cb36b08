package sqltext

import (
	"github.com/rmtsync/rmtsync/source"
)

// Verb is a kind of clause in ALTER TABLE.
type Verb uint8

// The clauses that affect rows or keys. Those that affect neither yield no Action.
const (
	AddColumn Verb = iota
	DropColumn
	RenameColumn
	ChangeColumn
	ChangeDefault
	DropIndex // or renames it
	SetEngine
)

// Action is one clause of ALTER TABLE.
type Action struct {
	Verb Verb
	// Name is the column, index or engine acted on.
	Name string
	// Column is the new definition. A RenameColumn has only its Name.
	Column Column
	// Conditional is IF EXISTS or IF NOT EXISTS.
	Conditional bool
}

func (p *parser) alter() Statement {
	p.accept("ONLINE")
	ignore := p.accept("IGNORE") // which deletes the rows that break a new constraint
	if !p.accept("TABLE IF EXISTS", "TABLE") {
		if p.accept(rowless...) {
			return Statement{Kind: Harmless}
		}
		return Statement{Kind: Unknown}
	}
	s := Statement{Kind: Alter, Tables: []source.Name{p.table(p.tokens)}, Exact: !ignore}
	p.skipWait()
	for _, clause := range p.split() {
		if other, ok := p.otherTable(*clause); ok {
			s.Tables, s.Exact = append(s.Tables, other), false
		} else if !p.clause(&s, clause) {
			s.Exact = false
		}
	}
	return s
}

// otherTable finds the new name of a table, or the table that a partition is exchanged with.
func (p *parser) otherTable(t tokens) (source.Name, bool) {
	if t.accept("RENAME") {
		if t.at("COLUMN", "INDEX", "KEY") > 0 {
			return source.Name{}, false
		}
		t.accept("TO", "AS", "=")
	} else if !t.seek("TABLE") {
		return source.Name{}, false
	}
	return p.table(&t), true
}

// clause adds a clause's actions, and reports whether it was understood to its end.
func (p *parser) clause(s *Statement, t *tokens) bool {
	if t.accept("ADD PARTITION") {
		return true
	}
	if t.has("PARTITION", "PARTITIONING") {
		return false
	}
	var a Action
	var ok bool
	switch {
	case t.accept("ADD"):
		return p.add(s, t)
	case t.accept("DROP FOREIGN KEY", "DROP CHECK", "ALTER INDEX", "ALTER KEY", "ALTER CHECK", "ALTER CONSTRAINT", "ENABLE KEYS", "DISABLE KEYS"):
		return true
	case t.accept("DROP INDEX", "DROP KEY", "DROP CONSTRAINT", "RENAME INDEX", "RENAME KEY"):
		t.accept("IF EXISTS")
		a.Verb = DropIndex
		a.Name, ok = t.name()
		t.rest = nil
	case t.at("DROP PRIMARY", "DROP SYSTEM VERSIONING", "DROP PERIOD") > 0:
		return false
	case t.accept("DROP COLUMN", "DROP"):
		ok = a.target(DropColumn, t)
		t.accept("RESTRICT", "CASCADE")
	case t.accept("RENAME COLUMN"):
		if ok = a.target(RenameColumn, t) && t.accept("TO"); ok {
			a.Column.Name, ok = t.name()
		}
	case t.accept("CHANGE COLUMN", "CHANGE"):
		ok = a.target(ChangeColumn, t) && p.column(&a.Column, t)
	case t.accept("MODIFY COLUMN", "MODIFY"):
		a.Verb, a.Conditional = ChangeColumn, t.accept("IF EXISTS")
		ok = p.column(&a.Column, t)
		a.Name = a.Column.Name
	case t.accept("ALTER COLUMN", "ALTER"):
		ok = a.target(ChangeDefault, t) && t.accept("SET DEFAULT", "DROP DEFAULT", "SET VISIBLE", "SET INVISIBLE")
		t.rest = nil
	default:
		return options(s, t)
	}
	s.Actions = append(s.Actions, a)
	return ok && t.done()
}

func (a *Action) target(verb Verb, t *tokens) (ok bool) {
	a.Verb, a.Conditional = verb, t.accept("IF EXISTS")
	a.Name, ok = t.name()
	return ok
}

func (p *parser) add(s *Statement, t *tokens) bool {
	if t.at("CONSTRAINT", "PRIMARY", "UNIQUE", "INDEX", "KEY", "FULLTEXT", "SPATIAL", "FOREIGN", "CHECK") > 0 {
		return !t.has("PRIMARY")
	}
	t.accept("COLUMN")
	conditional := t.accept("IF NOT EXISTS")
	definitions, listed := t.parenthesized()
	if !listed {
		definitions = []*tokens{t}
	}
	for _, definition := range definitions {
		a := Action{Verb: AddColumn, Conditional: conditional}
		if !p.column(&a.Column, definition) {
			return false
		}
		a.Name = a.Column.Name
		s.Actions = append(s.Actions, a)
	}
	return t.done()
}

// options reads table options, which need no commas between them.
func options(s *Statement, t *tokens) bool {
	for !t.done() {
		engine := t.accept("ENGINE")
		if !engine && t.accept("FORCE") {
			continue
		}
		if !engine && !t.accept("ALGORITHM", "LOCK", "COMMENT", "AUTO_INCREMENT", "ROW_FORMAT", "KEY_BLOCK_SIZE",
			"STATS_PERSISTENT", "STATS_AUTO_RECALC", "STATS_SAMPLE_PAGES") {
			return false
		}
		t.accept("=")
		if value := t.next(); engine {
			s.Actions = append(s.Actions, Action{Verb: SetEngine, Name: value.text})
		}
	}
	return true
}
