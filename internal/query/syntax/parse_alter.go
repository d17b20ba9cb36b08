package syntax

import (
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/fault"
)

func (p *parser) alter() *Alter {
	if !p.accept("TABLE") {
		p.refuseForm("ALTER")
	}
	return &Alter{Table: p.localTable(), Actions: list(p, p.action)}
}

func (p *parser) action() (a Action) {
	if p.accept("(") {
		p.descend()
		defer p.ascend()
		a = p.action()
		p.expect(")")
		return a
	}
	switch {
	case p.accept("ADD COLUMN"):
		a = Action{Verb: AddColumn, Lenient: p.accept("IF NOT EXISTS"), Column: p.column()}
		p.place(&a)
	case p.accept("MODIFY COLUMN"):
		a = p.modifyColumn()
	case p.accept("COMMENT COLUMN"):
		a = Action{Verb: ModifyColumn, Lenient: p.accept("IF EXISTS"), Column: Column{Name: p.name(), Comment: p.stringLiteral()}, Remove: "COMMENT"}
	case p.accept("MODIFY COMMENT"):
		a = Action{Verb: ModifyComment, Other: p.stringLiteral()}
	case p.accept("DROP COLUMN"):
		a = Action{Verb: DropColumn, Lenient: p.accept("IF EXISTS"), Column: Column{Name: p.name()}}
	case p.accept("RENAME COLUMN"):
		a = Action{Verb: RenameColumn, Lenient: p.accept("IF EXISTS"), Column: Column{Name: p.name()}}
		p.expect("TO")
		a.Other = p.name()
	case p.accept("MODIFY SETTING"):
		a = Action{Verb: ModifySetting, Settings: p.settings()}
	case p.accept("RESET SETTING"):
		a = Action{Verb: ResetSetting, Settings: list(p, func() Setting { return Setting{Name: p.name()} })}
	case p.accept("DELETE"):
		a = p.deleteRows()
	case p.accept("DROP PARTITION ALL"):
		a = Action{Verb: DeleteRows}
	case p.accept("DROP PARTITION"):
		a = Action{Verb: DeleteRows, Partition: p.partition()}
	case p.at("UPDATE"):
		fault.Unsupported("UPDATE")
	case p.token.kind == tokenWord:
		p.refuseForm("ALTER TABLE ... " + strings.ToUpper(p.advance()))
	default:
		p.fail("ADD COLUMN, DROP COLUMN, RENAME COLUMN, MODIFY COLUMN, MODIFY SETTING, DELETE or DROP PARTITION")
	}
	return a
}

func (p *parser) place(a *Action) {
	a.First = p.accept("FIRST")
	if !a.First && p.accept("AFTER") {
		a.Other = p.name()
	}
}

func (p *parser) modifyColumn() Action {
	a := Action{Verb: ModifyColumn, Lenient: p.accept("IF EXISTS"), Column: Column{Name: p.name()}}
	if p.accept("REMOVE") {
		for _, property := range [...]string{Default, Materialized, Alias, "COMMENT", "CODEC"} {
			if p.accept(property) {
				a.Remove = property
				return a
			}
		}
		p.fail("DEFAULT, MATERIALIZED, COMMENT or CODEC")
	}
	lacksType := p.atExpressionKind() || p.at("COMMENT") || p.at("CODEC") || p.at("FIRST") || p.at("AFTER")
	a.Column = p.columnDefinition(a.Column.Name, !lacksType)
	p.place(&a)
	return a
}

func (p *parser) deleteRows() Action {
	a := Action{Verb: DeleteRows}
	if p.accept("IN PARTITION") {
		a.Partition = p.partition()
	}
	p.expect("WHERE")
	a.Where = p.expr()
	return a
}

func (p *parser) partition() *Partition {
	if p.accept("ID") {
		return &Partition{ID: p.stringLiteral()}
	}
	return &Partition{Value: p.unary()}
}
