package syntax

import (
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/fault"
)

// localTable reads a table's name where ClickHouse would take ON CLUSTER.
func (p *parser) localTable() TableName {
	name := p.tableName()
	p.refuse("ON CLUSTER")
	return name
}

func (p *parser) create() Statement {
	c := Creation{OrReplace: p.accept("OR REPLACE")}
	p.refuse("MATERIALIZED VIEW", "TEMPORARY TABLE")
	switch {
	case p.accept("TABLE"):
		c.IfNotExists, c.Name = p.accept("IF NOT EXISTS"), p.localTable()
		return p.createTable(c)
	case p.accept("VIEW"):
		c.IfNotExists, c.Name = p.accept("IF NOT EXISTS"), p.localTable()
		if p.at("(") {
			fault.Unsupported("A view with a column list")
		}
		p.expect("AS")
		return &CreateView{Creation: c, Select: p.storedQuery()}
	case p.accept("DATABASE"):
		c.IfNotExists, c.Name.Database = p.accept("IF NOT EXISTS"), p.name()
		p.refuse("ON CLUSTER")
		if p.accept("ENGINE") {
			if p.accept("="); !p.accept("Atomic") {
				fault.Unsupported("The database engine " + p.name())
			}
		}
		return &CreateDatabase{c}
	case p.accept("ROW POLICY"), p.accept("POLICY"):
		return p.createPolicy(c)
	}
	p.refuseForm("CREATE")
	return nil
}

func (p *parser) createTable(c Creation) *CreateTable {
	s := &CreateTable{Creation: c}
	if p.accept("(") {
		for more := true; more; more = p.accept(",") && !p.at(")") {
			p.tableElement(s)
		}
		p.expect(")")
	} else if !p.atAsSelect() && p.accept("AS") {
		s.Like = new(p.tableName())
	}
	for p.tableClause(s) {
	}
	if s.Empty = p.at("EMPTY AS"); s.Empty {
		p.advance()
	}
	if p.atAsSelect() && s.Like == nil {
		p.advance()
		s.Select = p.query()
	}
	if p.accept("COMMENT") {
		s.Comment = p.stringLiteral()
	}
	return s
}

func (p *parser) atAsSelect() bool { return p.at("AS SELECT") || p.at("AS WITH") || p.at("AS (") }

func (p *parser) tableElement(s *CreateTable) {
	if p.accept("PRIMARY KEY") {
		s.PrimaryKey = p.expr()
		return
	}
	if p.at("INDEX") || p.at("PROJECTION") || p.at("CONSTRAINT") {
		// A column may have such a name too; it is then followed by a type.
		ahead := *p
		if ahead.advance(); fault.Catch(func() { ParseType(ahead.typeText()) }) != nil {
			p.refuse("INDEX", "PROJECTION", "CONSTRAINT")
		}
	}
	column := p.column()
	s.Columns = append(s.Columns, column)
	if p.accept("PRIMARY KEY") {
		s.PrimaryKey = p.operation("tuple", append(s.PrimaryKey.Elements(), NewName(column.Name))...)
	}
}

// ParseStructure reads "name Type, ...". It returns nil for any other text.
func ParseStructure(text string) (columns []Column) {
	p := newParser(text, Options{})
	err := fault.Catch(func() {
		columns = list(p, func() Column { return Column{Name: p.name(), Type: new(ParseType(p.typeText()))} })
		p.end()
	})
	if err != nil {
		return nil
	}
	return columns
}

func (p *parser) column() Column {
	name := p.name()
	return p.columnDefinition(name, !p.atExpressionKind())
}

func (p *parser) atExpressionKind() bool { return p.at(Default) || p.at(Materialized) || p.at(Alias) }

func (p *parser) columnDefinition(name string, hasType bool) Column {
	c := Column{Name: name}
	if hasType {
		p.refuse("EPHEMERAL")
		c.Type = new(ParseType(p.typeText()))
		if !p.accept("NOT NULL") && p.accept("NULL") {
			c.Type.Nullable = true
		}
	}
	for _, kind := range [...]string{Default, Materialized, Alias} {
		if c.Expr == nil && p.accept(kind) {
			c.Kind, c.Expr = kind, p.expr()
		}
	}
	for range 2 { // in either order
		if p.accept("COMMENT") {
			c.Comment = p.stringLiteral()
		}
		if p.at("CODEC (") {
			p.advance()
			text := p.bracketed()
			c.Codec = text[1 : len(text)-1]
		}
	}
	p.refuse("EPHEMERAL", "TTL")
	return c
}

func (p *parser) tableClause(s *CreateTable) bool {
	p.refuse("TTL", "SAMPLE BY")
	switch {
	case p.accept("ENGINE"):
		p.engine(s)
	case p.accept("PARTITION BY"):
		s.PartitionBy = p.expr()
	case p.accept("ORDER BY"):
		s.OrderBy = p.expr()
	case p.accept("PRIMARY KEY"):
		s.PrimaryKey = p.expr()
	case p.accept("SETTINGS"):
		s.Settings = append(s.Settings, p.settings()...)
	case p.accept("COMMENT"):
		s.Comment = p.stringLiteral()
	default:
		return false
	}
	return true
}

func (p *parser) engine(s *CreateTable) {
	p.accept("=")
	s.Engine = p.name()
	if s.Engine != MergeTree && s.Engine != ReplacingMergeTree {
		fault.UnknownStorage.Raise("The table engine %s is not supported: a table here is a MergeTree or a ReplacingMergeTree. "+
			"For other engines export with FORMAT Parquet, or mirror to the ClickHouse sink", s.Engine)
	}
	if !p.accept("(") || p.accept(")") {
		return
	}
	if s.Engine == MergeTree {
		fault.BadArguments.Raise("MergeTree takes no arguments: give its keys as ORDER BY and PARTITION BY")
	}
	if s.Version = p.name(); p.accept(",") {
		s.IsDeleted = p.name()
	}
	p.expect(")")
}

func (p *parser) createPolicy(c Creation) *CreatePolicy {
	s := &CreatePolicy{Creation: c}
	s.OrReplace = p.accept("OR REPLACE") || s.OrReplace
	s.IfNotExists, s.Policy = p.accept("IF NOT EXISTS"), p.name()
	p.expect("ON")
	s.Name = p.localTable()
	for {
		switch {
		case p.accept("FOR SELECT"), p.accept("AS PERMISSIVE"):
		case p.accept("AS RESTRICTIVE"):
			s.Restrictive = true
		case p.accept("USING"):
			s.Using = p.expr()
		case p.accept("TO ALL EXCEPT"):
			s.All, s.Users = true, list(p, p.user)
		case p.accept("TO ALL"):
			s.All = true
		case p.accept("TO NONE"):
		case p.accept("TO"):
			s.Users = list(p, p.user)
		case s.Using == nil:
			p.fail("USING")
		default:
			return s
		}
	}
}

func (p *parser) user() string {
	switch {
	case p.token.kind == tokenString:
		return p.stringLiteral()
	case strings.EqualFold(p.current(), "CURRENT_USER"):
		p.advance()
		return ""
	}
	return p.name()
}
