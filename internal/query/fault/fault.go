// Package fault holds the errors of SQL statements, with ClickHouse's codes.
package fault

import (
	"errors"
	"fmt"
	"runtime/debug"
)

// Code is one of ClickHouse's error codes.
type Code struct {
	Number int
	Name   string
}

// The codes in use.
var (
	CannotParseText    = Code{6, "CANNOT_PARSE_TEXT"}
	ParameterRange     = Code{12, "PARAMETER_OUT_OF_BOUND"}
	DuplicateColumn    = Code{15, "DUPLICATE_COLUMN"}
	NoSuchColumn       = Code{16, "NO_SUCH_COLUMN_IN_TABLE"}
	ColumnCount        = Code{20, "NUMBER_OF_COLUMNS_DOESNT_MATCH"}
	CannotParseInput   = Code{27, "CANNOT_PARSE_INPUT_ASSERTION_FAILED"}
	BadArguments       = Code{36, "BAD_ARGUMENTS"}
	ArgumentCount      = Code{42, "NUMBER_OF_ARGUMENTS_DOESNT_MATCH"}
	ArgumentType       = Code{43, "ILLEGAL_TYPE_OF_ARGUMENT"}
	IllegalColumn      = Code{44, "ILLEGAL_COLUMN"}
	UnknownFunction    = Code{46, "UNKNOWN_FUNCTION"}
	UnknownIdentifier  = Code{47, "UNKNOWN_IDENTIFIER"}
	NotImplemented     = Code{48, "NOT_IMPLEMENTED"}
	Logical            = Code{49, "LOGICAL_ERROR"}
	UnknownType        = Code{50, "UNKNOWN_TYPE"}
	TypeMismatch       = Code{53, "TYPE_MISMATCH"}
	UnknownStorage     = Code{56, "UNKNOWN_STORAGE"}
	TableExists        = Code{57, "TABLE_ALREADY_EXISTS"}
	FilterType         = Code{59, "ILLEGAL_TYPE_OF_COLUMN_FOR_FILTER"}
	UnknownTable       = Code{60, "UNKNOWN_TABLE"}
	Syntax             = Code{62, "SYNTAX_ERROR"}
	UnknownAggregate   = Code{63, "UNKNOWN_AGGREGATE_FUNCTION"}
	OutOfBound         = Code{69, "ARGUMENT_OUT_OF_BOUND"}
	CannotConvert      = Code{70, "CANNOT_CONVERT_TYPE"}
	UnknownFormat      = Code{73, "UNKNOWN_FORMAT"}
	UnknownDatabase    = Code{81, "UNKNOWN_DATABASE"}
	DatabaseExists     = Code{82, "DATABASE_ALREADY_EXISTS"}
	UnknownSetting     = Code{115, "UNKNOWN_SETTING"}
	IncorrectData      = Code{117, "INCORRECT_DATA"}
	ScalarSubquery     = Code{125, "INCORRECT_RESULT_OF_SCALAR_SUBQUERY"}
	StringTooLarge     = Code{131, "TOO_LARGE_STRING_SIZE"}
	NoParameters       = Code{133, "AGGREGATE_FUNCTION_DOESNT_ALLOW_PARAMETERS"}
	DivisionByZero     = Code{153, "ILLEGAL_DIVISION"}
	Timeout            = Code{159, "TIMEOUT_EXCEEDED"}
	ReadOnly           = Code{164, "READONLY"}
	TooDeep            = Code{167, "TOO_DEEP_AST"}
	TooBig             = Code{168, "TOO_BIG_AST"}
	CyclicAliases      = Code{174, "CYCLIC_ALIASES"}
	RepeatedAlias      = Code{179, "MULTIPLE_EXPRESSIONS_FOR_ALIAS"}
	IllegalFinal       = Code{181, "ILLEGAL_FINAL"}
	IllegalAggregation = Code{184, "ILLEGAL_AGGREGATION"}
	ArraySizes         = Code{190, "SIZES_OF_ARRAYS_DONT_MATCH"}
	TooManyQueries     = Code{202, "TOO_MANY_SIMULTANEOUS_QUERIES"}
	NotAnAggregate     = Code{215, "NOT_AN_AGGREGATE"}
	MemoryLimit        = Code{241, "MEMORY_LIMIT_EXCEEDED"}
	TableIsReadOnly    = Code{242, "TABLE_IS_READ_ONLY"}
	NoSpace            = Code{243, "NOT_ENOUGH_SPACE"}
	Damaged            = Code{246, "CORRUPTED_DATA"}
	InvalidPartition   = Code{248, "INVALID_PARTITION_VALUE"}
	TooManyBytes       = Code{396, "TOO_MANY_ROWS_OR_BYTES"}
	NullInPlainColumn  = Code{349, "CANNOT_INSERT_NULL_IN_ORDINARY_COLUMN"}
	AliasRequired      = Code{206, "ALIAS_REQUIRED"}
	Ambiguous          = Code{207, "AMBIGUOUS_IDENTIFIER"}
	UnionMismatch      = Code{258, "UNION_ALL_RESULT_STRUCTURES_MISMATCH"}
	NoSetMode          = Code{558, "EXPECTED_ALL_OR_DISTINCT"}
	NoCommonType       = Code{386, "NO_COMMON_TYPE"}
	Cancelled          = Code{394, "QUERY_WAS_CANCELLED"}
	Thrown             = Code{395, "FUNCTION_THROW_IF_VALUE_IS_NON_ZERO"}
	DecimalOverflow    = Code{407, "DECIMAL_OVERFLOW"}
	BadRegexp          = Code{427, "CANNOT_COMPILE_REGEXP"}
	UnknownParameter   = Code{456, "UNKNOWN_QUERY_PARAMETER"}
	BadParameter       = Code{457, "BAD_QUERY_PARAMETER"}
	InvalidFill        = Code{475, "INVALID_WITH_FILL_EXPRESSION"}
	TiesWithoutOrder   = Code{476, "WITH_TIES_WITHOUT_ORDER_BY"}
	PolicyExists       = Code{493, "ACCESS_ENTITY_ALREADY_EXISTS"}
	KeyColumn          = Code{524, "ALTER_OF_COLUMN_IS_FORBIDDEN"}
	NotReady           = Code{667, "NOT_INITIALIZED"}
	Unfinished         = Code{341, "UNFINISHED"}
	UnknownPolicy      = Code{523, "UNKNOWN_ROW_POLICY"}
	NoSession          = Code{113, "THERE_IS_NO_SESSION"}
	SessionNotFound    = Code{372, "SESSION_NOT_FOUND"}
	TooManySessions    = Code{700, "USER_SESSION_LIMIT_EXCEEDED"}
	AccessDenied       = Code{497, "ACCESS_DENIED"}
	Internal           = Code{1001, "STD_EXCEPTION"}
)

// Error is a failed statement.
type Error struct {
	Code    int
	Name    string
	Message string
	// Stack is set when the cause is a bug here. It is for the log, not the client.
	Stack []byte
	cause error
}

// Error returns the line that ClickHouse would send.
func (e *Error) Error() string {
	return fmt.Sprintf("Code: %d. DB::Exception: %s. (%s)", e.Code, e.Message, e.Name)
}

func (e *Error) Unwrap() error { return e.cause }

// Wrap gives err this code, unless it has one.
func (c Code) Wrap(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	return &Error{Code: c.Number, Name: c.Name, Message: err.Error(), cause: err}
}

// New returns an error with this code.
func (c Code) New(format string, args ...any) *Error {
	return &Error{Code: c.Number, Name: c.Name, Message: fmt.Sprintf(format, args...)}
}

// Raise unwinds to the nearest [Catch]. The parser, the compiler and compiled
// expressions fail this way, which keeps an error check out of every step for every row.
func (c Code) Raise(format string, args ...any) { panic(c.New(format, args...)) }

// Check raises err, if there is one.
func (c Code) Check(err error) {
	if err != nil {
		panic(c.Wrap(err))
	}
}

// Catch runs work and returns what it raised. Any other panic becomes an error too.
func Catch(work func()) (err error) {
	defer func() {
		switch raised := recover().(type) {
		case nil:
		case *Error:
			err = raised
		default:
			bug := Logical.New("internal error: %v", raised)
			bug.Stack = debug.Stack()
			err = bug
		}
	}()
	work()
	return nil
}

// Bare drops ClickHouse's framing from an error that will not go to a SQL client.
func Bare(err error) error {
	if framed, ok := errors.AsType[*Error](err); ok {
		return errors.New(framed.Message)
	}
	return err
}
