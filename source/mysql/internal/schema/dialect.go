package schema

import (
	"strconv"
	"strings"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/wire"
)

// Dialect is what sets one server's names and types apart from another's.
type Dialect struct {
	MariaDB bool `json:"mariadb"`
	// FoldsNames says that the names of databases and tables are the same in any case.
	FoldsNames bool `json:"folds_names"`
	// Charsets holds the character set of each collation number.
	Charsets map[uint64]string `json:"charsets"`
	// Collations holds the default collation of each character set.
	Collations map[string]string `json:"collations"`
}

// ReadDialect asks a server for its dialect.
func ReadDialect(conn *wire.Conn) (*Dialect, error) {
	facts, err := conn.QueryRow("SELECT @@version, @@lower_case_table_names")
	if err != nil {
		return nil, err
	}
	d := &Dialect{
		MariaDB: strings.Contains(facts[0], "MariaDB"), FoldsNames: facts[1] != "0",
		Charsets: map[uint64]string{}, Collations: map[string]string{},
	}
	// Only the first has numbers for the collations that MariaDB added in 10.10.
	rows, err := conn.Query("SELECT id, character_set_name, full_collation_name, is_default FROM information_schema.collation_character_set_applicability")
	if wire.Code(err) == mysql.ER_BAD_FIELD_ERROR {
		rows, err = conn.Query("SELECT id, character_set_name, collation_name, is_default FROM information_schema.collations")
	}
	for _, r := range rows {
		d.Charsets[uint64(integer(r[0]))] = modern(r[1])
		if r[3] == "Yes" {
			d.Collations[modern(r[1])] = modern(r[2])
		}
	}
	return d, err
}

// Fold returns one spelling for all the ways to write a table's name.
func (d *Dialect) Fold(name source.Name) source.Name {
	if d.FoldsNames {
		return source.Name{Schema: strings.ToLower(name.Schema), Table: strings.ToLower(name.Table)}
	}
	return name
}

// modern spells utf8 as utf8mb3 in the name of a character set or collation.
func modern(name string) string {
	if name == "utf8" || strings.HasPrefix(name, "utf8_") {
		return "utf8mb3" + name[len("utf8"):]
	}
	return name
}

func charsetOf(collation string) string {
	charset, _, _ := strings.Cut(collation, "_")
	return charset
}

// integer reads a number of the catalog's, where NULL stands for 0.
func integer(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}
