package fault

import "strings"

const (
	noFiles    = "SQL has no access to files; send or receive the data with a FORMAT"
	configured = "users and their rights are set in the configuration file"
	ownCommit  = "each statement is a transaction of its own"
	onlyByKey  = "rows are found by the key, the partition and the bounds of column segments"
)

// reasons says why a construct is refused, or what to write instead, by its first words.
var reasons = map[string]string{
	"A view with parameters":    "put the condition in the query that reads the view",
	"APPLY":                     "name each column",
	"ATTACH":                    "every table is always attached",
	"BEGIN":                     ownCommit,
	"COLLATE":                   "strings sort by their bytes; sort by lowerUTF8 to ignore case",
	"COMMIT":                    ownCommit,
	"CONSTRAINT":                "check the rows in the INSERT, with throwIf",
	"CREATE DICTIONARY":         "join the table instead",
	"CREATE FUNCTION":           "write the expression out, or put it in a view",
	"CREATE ROLE":               configured,
	"CREATE USER":               configured,
	"DEDUPLICATE":               "a replacing table already keeps one row for each key",
	"DETACH":                    "every table is always attached",
	"EPHEMERAL":                 "compute the value in INSERT ... SELECT",
	"EXPLAIN":                   "plain EXPLAIN shows the plan",
	"FETCH":                     "write LIMIT",
	"FROM INFILE":               noFiles,
	"GRANT":                     configured,
	"INDEX":                     onlyByKey,
	"INSERT INTO FUNCTION":      noFiles,
	"INTO OUTFILE":              noFiles,
	"MATERIALIZED VIEW":         "use a plain view, or fill a table with INSERT ... SELECT",
	"ON CLUSTER":                "rmtsync is one node, so leave it out",
	"PROJECTION":                onlyByKey,
	"RENAME DATABASE":           "create the new one, and move each table with RENAME TABLE",
	"REVOKE":                    configured,
	"ROLLBACK":                  ownCommit,
	"SAMPLE":                    "filter by a hash of the key, as in cityHash64(id) % 10 = 0",
	"SYSTEM":                    "the server's caches, logs and merges need no commands",
	"TEMPORARY TABLE":           "use WITH, or a table that you drop afterwards",
	"The database engine":       "leave ENGINE out",
	"The table function":        "there are only numbers and values, and none reads a file or another server",
	"TTL":                       "remove old rows with DELETE or DROP PARTITION",
	"UNDROP":                    "a dropped table is gone",
	"UPDATE":                    "insert the changed rows, which replace the old ones; in a plain MergeTree, DELETE those first",
	"WITH RECURSIVE":            "write one join for each level",
	"* as an argument":          "name each column",
	"JSONExtract of":            "extract each member by itself",
	"A view with a column list": "name the columns with AS",
}

// Unsupported raises the refusal of a construct outside the subset, with its reason.
func Unsupported(construct string) {
	reason := "the manual's page on SQL lists what is"
	for words := strings.Fields(construct); len(words) > 0; words = words[:len(words)-1] {
		if known, ok := reasons[strings.Join(words, " ")]; ok {
			reason = known
			break
		}
	}
	NotImplemented.Raise("%s is not supported: %s", construct, reason)
}
