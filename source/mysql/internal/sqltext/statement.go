package sqltext

import (
	"strings"

	"github.com/rmtsync/rmtsync/source"
)

// Kind is what a statement does to rows and transactions.
type Kind uint8

// The kinds of statement. Those up to XARollback change no table themselves.
const (
	Harmless Kind = iota
	Begin
	Commit
	Rollback
	Savepoint
	RollbackTo
	XAStart
	XACommit
	XARollback

	Unknown
	Write // DML, which belongs in row events
	Create
	Replace // after which the names mean other rows or none: DROP, RENAME, REPAIR
	DropDatabase
	Truncate
	Alter
)

// Statement is what could be told from a statement's text.
type Statement struct {
	Kind Kind
	// Name is the savepoint, the XA transaction or the database.
	Name string
	// Tables are those that it acts on. Of an Alter's, only the first is altered; the
	// others are replaced. A Write may change more than these.
	Tables []source.Name
	// Exact says that a Truncate, or an Alter's Actions, are the statement's whole effect.
	Exact   bool
	Actions []Action
	// Conditional is a Create's IF NOT EXISTS.
	Conditional bool
	// ZeroesDates says that, should an Alter rewrite the table, dates such as 2020-00-10 become zero without an error.
	ZeroesDates bool
	// References says that it may add a foreign key.
	References bool
}

// Parse reads a statement in UTF-8 that ran in the given database and sql_mode.
func Parse(statement, database string, mode uint64) Statement {
	switch statement {
	case "BEGIN":
		return Statement{Kind: Begin}
	case "COMMIT":
		return Statement{Kind: Commit}
	}
	// The server writes these itself, always in this form.
	if xid, ok := strings.CutPrefix(statement, "XA COMMIT "); ok {
		return Statement{Kind: XACommit, Name: strings.ToLower(xid)}
	}
	if xid, ok := strings.CutPrefix(statement, "XA ROLLBACK "); ok {
		return Statement{Kind: XARollback, Name: strings.ToLower(xid)}
	}
	p := parser{tokens: tokenize(statement, mode), database: database, mode: mode}
	if p.accept("SET STATEMENT") {
		p.inexact = true
		if !p.seek("FOR") {
			return Statement{Kind: Unknown}
		}
	}
	references := p.has("REFERENCES")
	s := p.statement()
	if p.lost {
		s = Statement{Kind: Unknown}
	}
	s.Exact, s.References = s.Exact && !p.inexact, references
	s.ZeroesDates = mode&modeNoZeroDates != 0 && mode&modeStrict == 0
	return s
}

type parser struct {
	*tokens
	database string
	mode     uint64
	// lost says that a table's name was expected and not found.
	lost bool
}

func (p *parser) statement() Statement {
	switch {
	case p.done(), p.accept("XA END", "RELEASE", "GRANT", "REVOKE", "FLUSH", "OPTIMIZE", "INSTALL", "UNINSTALL",
		"ANALYZE TABLE", "ANALYZE TABLES", "SET PASSWORD", "SET DEFAULT ROLE", "RENAME USER"):
		return Statement{Kind: Harmless}
	case p.accept("ANALYZE FORMAT = JSON", "ANALYZE"): // MariaDB runs the statement that follows
		return p.write()
	case p.accept("XA START", "XA BEGIN"):
		return Statement{Kind: XAStart}
	case p.accept("SAVEPOINT"):
		return Statement{Kind: Savepoint, Name: p.next().text}
	case p.accept("ROLLBACK TO SAVEPOINT", "ROLLBACK TO"):
		return Statement{Kind: RollbackTo, Name: p.next().text}
	case p.accept("ROLLBACK"):
		return Statement{Kind: Rollback}
	case p.accept("TRUNCATE TABLE", "TRUNCATE"):
		s := Statement{Kind: Truncate, Tables: []source.Name{p.table(p.tokens)}}
		p.skipWait()
		s.Exact = p.done()
		return s
	case p.accept("RENAME TABLE", "RENAME TABLES"):
		return p.rename()
	case p.accept("REPAIR"):
		return p.replaced()
	case p.accept("CREATE OR REPLACE"):
		return p.create(Replace)
	case p.accept("CREATE"):
		return p.create(Create)
	case p.accept("DROP"):
		return p.drop()
	case p.accept("ALTER"):
		return p.alter()
	}
	return p.write()
}

// rowless are the words after CREATE, ALTER or DROP that begin the definition of something that holds no rows.
var rowless = []string{
	"TEMPORARY", "DEFINER", "ALGORITHM", "SQL SECURITY", "VIEW", "TRIGGER", "PROCEDURE", "FUNCTION", "AGGREGATE", "EVENT", "PACKAGE",
	"USER", "ROLE", "SERVER", "SEQUENCE", "TABLESPACE", "UNDO", "LOGFILE", "INSTANCE", "RESOURCE", "SPATIAL REFERENCE", "DATABASE", "SCHEMA",
}

func (p *parser) table(t *tokens) source.Name {
	first, ok := t.name()
	name := source.Name{Schema: p.database, Table: first}
	if t.accept(".") && ok {
		name.Schema = first
		name.Table, ok = t.name()
	}
	p.lost = p.lost || !ok
	return name
}

func (p *parser) skipWait() {
	if !p.accept("NOWAIT") && p.accept("WAIT") {
		p.next()
	}
}

func (p *parser) create(kind Kind) Statement {
	switch {
	case kind == Replace && p.accept("DATABASE", "SCHEMA"):
		return Statement{Kind: DropDatabase, Name: p.next().text}
	case p.accept("TABLE"):
		conditional := p.accept("IF NOT EXISTS")
		return Statement{Kind: kind, Tables: []source.Name{p.table(p.tokens)}, Conditional: conditional}
	case p.accept("INDEX", "UNIQUE", "FULLTEXT", "SPATIAL INDEX", "VECTOR INDEX"):
		p.lost = !p.seek("ON")
		return Statement{Kind: Alter, Tables: []source.Name{p.table(p.tokens)}, Exact: kind == Create}
	case p.accept(rowless...):
		return Statement{Kind: Harmless}
	}
	return Statement{Kind: Unknown}
}

func (p *parser) drop() Statement {
	switch {
	case p.at("TABLE", "TABLES") > 0:
		return p.replaced()
	case p.accept("DATABASE", "SCHEMA"):
		p.accept("IF EXISTS")
		return Statement{Kind: DropDatabase, Name: p.next().text}
	case p.accept("INDEX IF EXISTS", "INDEX"):
		index, ok := p.name()
		p.lost = !ok || !p.accept("ON")
		return Statement{Kind: Alter, Tables: []source.Name{p.table(p.tokens)}, Exact: true, Actions: []Action{{Verb: DropIndex, Name: index}}}
	case p.accept(rowless...):
		return Statement{Kind: Harmless}
	}
	return Statement{Kind: Unknown}
}

// replaced reads TABLE and a list of names.
func (p *parser) replaced() Statement {
	p.lost = !p.accept("TABLE", "TABLES")
	p.accept("IF EXISTS")
	s := Statement{Kind: Replace}
	for _, part := range p.split() {
		s.Tables = append(s.Tables, p.table(part))
	}
	return s
}

func (p *parser) rename() Statement {
	p.accept("IF EXISTS")
	s := Statement{Kind: Replace}
	for _, pair := range p.split() {
		from := p.table(pair)
		p.lost = p.lost || !pair.seek("TO")
		s.Tables = append(s.Tables, from, p.table(pair))
	}
	return s
}

// write names a statement's table only where that is certain to be the one written.
func (p *parser) write() Statement {
	modifiers := []string{"LOW_PRIORITY", "HIGH_PRIORITY", "DELAYED", "QUICK", "IGNORE", "INTO"}
	s, certain := Statement{Kind: Write}, true
	switch {
	case p.accept("INSERT", "REPLACE"):
		p.skip(modifiers...)
	case p.accept("LOAD"):
		certain = p.seek("INTO TABLE")
	case p.accept("DELETE"):
		p.skip(modifiers...)
		certain = p.accept("FROM") && !p.has("USING")
	case p.accept("UPDATE"):
		p.skip(modifiers...)
		ahead := *p.tokens
		p.table(&ahead)
		certain = ahead.accept("SET")
	case p.accept("SELECT", "DO", "CALL", "WITH"):
		certain = false
	default:
		return Statement{Kind: Unknown}
	}
	if certain {
		if name := p.table(p.tokens); !p.lost {
			s.Tables = []source.Name{name}
		}
	}
	p.lost = false
	return s
}
