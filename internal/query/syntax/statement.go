package syntax

import (
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Statement is one of the statement types of this package. A table's name has an
// empty Database where the text gave none.
type Statement interface{ isStatement() }

type statement struct{}

func (statement) isStatement() {}

// TableName is a name as it was written.
type TableName struct{ Database, Table string }

// Setting is one name = value.
type Setting struct{ Name, Value string }

// Select is a query.
type Select struct {
	statement
	With       []*Expr
	WithTables map[string]*Select
	Distinct   bool
	Columns    []*Expr
	From       *From
	Joins      []Join
	ArrayJoins []ArrayJoin
	// Where includes PREWHERE.
	Where      *Expr
	GroupBy    []*Expr
	GroupByAll bool
	Grouping   Grouping
	Having     *Expr
	Windows    map[string]*Window
	Qualify    *Expr
	// OrderBy has one item without an Expr for ORDER BY ALL.
	OrderBy        []Order
	Interpolate    Interpolation
	By             []*Expr
	LimitBy, Limit Limit
	WithTies       bool
	Settings       []Setting
	// Compound, if set, stands in place of all the clauses above but Settings.
	Compound *Compound
	// Text is the query as it was written.
	Text string
}

// Order is one item of ORDER BY.
type Order struct {
	Expr                   *Expr
	Descending, NullsFirst bool
	Fill                   *Fill

	saysNullsLast bool // which shows in the name of a window's column
}

// Limit is a count and an offset; either may be nil.
type Limit struct{ Count, Offset *Expr }

// Explain shows how a query would run.
type Explain struct {
	statement
	Select *Select
}

// Insert takes its rows from Select, or else in Format from the text at DataStart.
type Insert struct {
	statement
	Table     TableName
	Columns   []string
	Select    *Select
	Format    string
	DataStart int
}

// The kinds of a column's expression.
const (
	Default      = "DEFAULT"
	Materialized = "MATERIALIZED"
	Alias        = "ALIAS"
)

// Column defines a column. Its Type is nil if that follows from Expr.
type Column struct {
	Name           string
	Type           *row.Type
	Kind           string
	Expr           *Expr
	Comment, Codec string
}

// Creation is what CREATE statements share.
type Creation struct {
	statement
	Name                   TableName
	OrReplace, IfNotExists bool
}

// The engines of tables.
const (
	MergeTree          = "MergeTree"
	ReplacingMergeTree = "ReplacingMergeTree"
)

// CreateTable takes its columns from Columns, Like or Select.
type CreateTable struct {
	Creation
	Columns []Column
	Like    *TableName
	Select  *Select
	// Empty takes only the columns of Select. Engine is "" if none is named.
	Empty                            bool
	Engine                           string
	Version, IsDeleted               string
	PartitionBy, OrderBy, PrimaryKey *Expr
	Settings                         []Setting
	Comment                          string
}

// CreateView names a query.
type CreateView struct {
	Creation
	Select *Select
}

// CreateDatabase has its name in Name.Database.
type CreateDatabase struct{ Creation }

// CreatePolicy puts a row policy on the table Name.
type CreatePolicy struct {
	Creation
	Policy      string
	Using       *Expr
	Restrictive bool
	// Users are those it applies to or, with All, those it does not. "" is the current one.
	Users []string
	All   bool
}

// Object is a kind of thing that has a name.
type Object uint8

// A view counts as a [Table] too.
const (
	Table Object = iota
	View
	Database
	Policy
)

// Target is what a statement is about. A database's name is in Name.Database, and
// a policy's Name is that of its table.
type Target struct {
	statement
	Object   Object
	Name     TableName
	Policy   string
	IfExists bool
}

// Drop removes its target.
type Drop struct{ Target }

// Truncate empties a table.
type Truncate struct{ Target }

// Exists asks whether its target does.
type Exists struct{ Target }

// ShowCreate asks for its target's definition.
type ShowCreate struct{ Target }

// Describe lists the columns of a table or query.
type Describe struct {
	statement
	From *From
}

// Show lists objects of one kind, those of Name.Database for tables.
type Show struct {
	Target
	// Temporary asks for temporary tables, of which there are none.
	Temporary bool
	// Full adds the engines.
	Full         bool
	Where, Limit *Expr
}

// Rename moves each From to its To, in order and as one.
type Rename struct {
	statement
	From, To []TableName
}

// Exchange swaps the names of two tables.
type Exchange struct {
	statement
	A, B TableName
}

// Partition names a partition by its value or by its id.
type Partition struct {
	Value *Expr
	ID    string
}

// Optimize compacts a table, or one Partition.
type Optimize struct {
	statement
	Table     TableName
	Partition *Partition
	Cleanup   bool
}

// Merges is SYSTEM STOP MERGES, START MERGES or FLUSH LOGS.
type Merges struct{ statement }

// Alter is ALTER TABLE, or DELETE FROM.
type Alter struct {
	statement
	Table   TableName
	Actions []Action
}

// Verb is what an [Action] does.
type Verb uint8

// The verbs, and the fields that they use.
const (
	AddColumn     Verb = iota // Column, First, and in Other the column that it follows
	DropColumn                // Column.Name
	RenameColumn              // Column.Name, Other
	ModifySetting             // Settings
	ResetSetting              // the names in Settings
	ModifyColumn              // what is given of Column, Remove, First, and in Other the column that it follows
	ModifyComment             // Other
	DeleteRows                // Partition, Where; either may be nil
)

// Action is one change of an ALTER TABLE.
type Action struct {
	Verb   Verb
	Column Column
	Other  string
	First  bool
	// Remove is COMMENT, CODEC or a kind of expression.
	Remove string
	// Lenient is IF EXISTS or IF NOT EXISTS.
	Lenient   bool
	Settings  []Setting
	Partition *Partition
	Where     *Expr
}
