package syntax

import (
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/fault"
)

func (p *parser) statement() Statement {
	switch {
	case p.atQuery(), p.at("("):
		return p.query()
	case p.accept("INSERT INTO"):
		return p.insert()
	case p.accept("CREATE"):
		return p.create()
	case p.accept("ALTER"):
		return p.alter()
	case p.accept("DELETE FROM"):
		return &Alter{Table: p.localTable(), Actions: []Action{p.deleteRows()}}
	case p.accept("OPTIMIZE TABLE"):
		return p.optimize()
	case p.accept("DROP"):
		return p.drop()
	case p.accept("TRUNCATE"):
		p.refuse("DATABASE", "ALL TABLES")
		p.accept("TABLE")
		s := &Truncate{Target{IfExists: p.accept("IF EXISTS"), Name: p.localTable()}}
		p.accept("SYNC")
		return s
	case p.accept("RENAME TABLE"):
		return p.rename()
	case p.accept("EXCHANGE TABLES"):
		a := p.tableName()
		p.expect("AND")
		return &Exchange{A: a, B: p.localTable()}
	case p.accept("EXISTS"):
		return &Exists{p.target()}
	case p.accept("SHOW"):
		return p.show()
	case p.accept("DESCRIBE"), p.accept("DESC"):
		if p.accept("TABLE"); p.atQuery() {
			return &Describe{From: &From{Select: p.query()}}
		}
		return &Describe{From: p.source()}
	case p.accept("EXPLAIN"):
		return p.explain()
	case p.accept("SET"):
		return p.set()
	case p.accept("USE"):
		return &Use{Database: p.name()}
	case p.accept("KILL QUERY"):
		return p.kill()
	case p.accept("SYSTEM FLUSH LOGS"):
		p.accept("query_log")
		return &Merges{}
	case p.accept("SYSTEM STOP MERGES"), p.accept("SYSTEM START MERGES"):
		if p.token.kind != tokenEnd && !p.at(";") {
			p.localTable()
		}
		return &Merges{}
	}
	p.refuseStatement()
	return nil
}

func (p *parser) refuseStatement() {
	switch {
	case p.token.kind == tokenEnd:
		fault.Syntax.Raise("Empty query")
	case p.accept("SYSTEM"):
		p.refuseForm("SYSTEM")
	}
	p.refuse("RENAME DATABASE", "UPDATE", "EXCHANGE", "ATTACH", "DETACH", "UNDROP", "GRANT", "REVOKE", "KILL", "CHECK", "BACKUP", "RESTORE",
		"BEGIN", "COMMIT", "ROLLBACK", "WATCH", "REPLACE")
	p.fail("a statement such as SELECT, INSERT INTO, CREATE, ALTER, OPTIMIZE TABLE or SHOW")
}

// refuseForm names a form of a statement by the word that comes next.
func (p *parser) refuseForm(statement string) {
	if p.token.kind != tokenWord {
		p.fail("a keyword")
	}
	fault.Unsupported(statement + " " + strings.ToUpper(p.current()))
}

func (p *parser) insert() *Insert {
	p.accept("TABLE")
	if p.at("FUNCTION") {
		fault.Unsupported("INSERT INTO FUNCTION")
	}
	s := &Insert{Table: p.tableName()}
	if !p.accept("( * )") && p.at("(") && !p.at("( SELECT") {
		s.Columns = oneOrMore(p, p.name)
	}
	p.refuse("FROM INFILE")
	p.statementSettings()
	switch {
	case p.accept("VALUES"):
		s.Format, s.DataStart = "Values", p.passed
	case p.accept("FORMAT"):
		s.Format = p.name()
		s.DataStart = dataStart(p.text, p.passed)
	case p.atQuery(), p.at("("):
		s.Select = p.query()
	default:
		p.fail("VALUES, FORMAT or SELECT")
	}
	return s
}

// dataStart passes blanks and one line end, as ClickHouse does: a second belongs to the data.
func dataStart(text string, at int) int {
	rest := strings.TrimLeft(text[at:], " \t\f")
	return len(text) - len(strings.TrimPrefix(strings.TrimPrefix(rest, "\r"), "\n"))
}

func (p *parser) optimize() *Optimize {
	s := &Optimize{Table: p.localTable()}
	if p.accept("PARTITION") {
		s.Partition = p.partition()
	}
	if !p.accept("FINAL") {
		p.accept("FORCE")
	}
	p.refuse("DEDUPLICATE")
	s.Cleanup = p.accept("CLEANUP")
	return s
}

func (p *parser) drop() *Drop {
	s := new(Drop)
	switch {
	case p.accept("ROW POLICY"), p.accept("POLICY"):
		s.Object, s.IfExists, s.Policy = Policy, p.accept("IF EXISTS"), p.name()
		p.expect("ON")
		s.Name = p.localTable()
		return s
	case p.at("TABLE"), p.at("VIEW"), p.at("DATABASE"):
		s.Target = p.target()
	default:
		p.refuseForm("DROP")
	}
	if !p.accept("SYNC") {
		p.accept("NO DELAY")
	}
	return s
}

func (p *parser) target() (t Target) {
	switch {
	case p.accept("DATABASE"):
		t.Object, t.IfExists, t.Name.Database = Database, p.accept("IF EXISTS"), p.name()
		p.refuse("ON CLUSTER")
		return t
	case p.accept("VIEW"):
		t.Object = View
	default:
		p.accept("TABLE")
	}
	t.IfExists, t.Name = p.accept("IF EXISTS"), p.localTable()
	return t
}

func (p *parser) rename() *Rename {
	s := new(Rename)
	for more := true; more; more = p.accept(",") {
		s.From = append(s.From, p.tableName())
		p.expect("TO")
		s.To = append(s.To, p.localTable())
	}
	return s
}

func (p *parser) show() Statement {
	s := &Show{Full: p.accept("FULL"), Temporary: p.accept("TEMPORARY")}
	switch {
	case p.accept("PROCESSLIST"):
		return ParseSelect("SELECT * FROM system.processes ORDER BY elapsed DESC", Stored)
	case p.accept("CREATE"):
		p.refuse("ROW POLICY", "POLICY")
		return &ShowCreate{p.target()}
	case p.accept("DATABASES"):
		s.Object = Database
	case p.accept("ROW POLICIES"), p.accept("POLICIES"):
		s.Object = Policy
	case !p.accept("TABLES"):
		p.refuseForm("SHOW")
	case p.accept("FROM"), p.accept("IN"):
		s.Name.Database = p.name()
	}
	if p.accept("WHERE") {
		s.Where = p.expr()
	} else if op := p.operator(levelCompare); op != nil {
		s.Where = p.call(op.function, NewName("name"), p.primary())
	}
	if p.accept("LIMIT") {
		s.Limit = p.expr()
	}
	return s
}

func (p *parser) explain() *Explain {
	for _, kind := range [...]string{"AST", "SYNTAX", "QUERY TREE", "PIPELINE", "ESTIMATE"} {
		if p.at(kind) {
			fault.Unsupported("EXPLAIN " + kind)
		}
	}
	if p.accept("PLAN"); !p.atQuery() && !p.at("(") {
		p.settings() // such as indexes = 1: the plan always shows all there is
	}
	return &Explain{Select: p.query()}
}
