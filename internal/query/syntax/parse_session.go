package syntax

// Set changes a session's settings. Reset names those that go back to their defaults.
type Set struct {
	statement
	Settings []Setting
	Reset    []string
}

// Use changes a session's database.
type Use struct {
	statement
	Database string
}

// Kill is KILL QUERY. Its condition is on system.processes.
type Kill struct {
	statement
	Where *Expr
	Mode  KillMode
}

// KillMode says whether KILL QUERY returns at once, waits, or only lists.
type KillMode uint8

// The modes.
const (
	KillAsync KillMode = iota
	KillSync
	KillTest
)

func (p *parser) set() *Set {
	s := new(Set)
	for more := true; more; more = p.accept(",") {
		ahead := *p
		if name := ahead.name(); ahead.accept("= DEFAULT") {
			*p = ahead
			s.Reset = append(s.Reset, name)
		} else {
			s.Settings = append(s.Settings, p.setting())
		}
	}
	return s
}

func (p *parser) kill() *Kill {
	p.refuse("ON CLUSTER")
	p.expect("WHERE")
	s := &Kill{Where: p.expr()}
	switch {
	case p.accept("SYNC"):
		s.Mode = KillSync
	case p.accept("TEST"):
		s.Mode = KillTest
	default:
		p.accept("ASYNC")
	}
	return s
}

// QueryKind returns what ClickHouse calls a statement in the column query_kind.
func QueryKind(s Statement) string {
	switch s.(type) {
	case *Select:
		return "Select"
	case *Insert:
		return "Insert"
	case *CreateTable, *CreateView, *CreateDatabase, *CreatePolicy:
		return "Create"
	case *Drop, *Truncate:
		return "Drop"
	case *Rename, *Exchange:
		return "Rename"
	case *Alter:
		return "Alter"
	case *Optimize:
		return "Optimize"
	case *Show, *ShowCreate:
		return "Show"
	case *Exists:
		return "Exists"
	case *Describe:
		return "Describe"
	case *Explain:
		return "Explain"
	case *Set:
		return "Set"
	case *Use:
		return "Use"
	case *Kill:
		return "KillQuery"
	case *Merges:
		return "System"
	}
	return ""
}
