//go:build servers

package contract

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

const tortureRows = 400

// The first table's schema never changes, and the second's only in ways that need no new copy.
var tortureTables = []string{"steady", "altered", "rebuilt"}

// schemaChanger makes random schema changes. It does not track their outcome: many
// fail, as when they name a column that is not there.
type schemaChanger struct {
	*database
	random       *rand.Rand
	fullIdentity bool
	applied      int
}

func newSchemaChanger(d *database, seed uint64, fullIdentity bool) *schemaChanger {
	c := &schemaChanger{database: d, random: rand.New(rand.NewPCG(seed, 3)), fullIdentity: fullIdentity && d.postgres}
	for _, table := range tortureTables {
		d.exec(c.create(table, tortureRows)...)
	}
	d.exec(c.create("debits", 10)...)
	d.exec(c.create("credits", 10)...)
	return c
}

// create returns statements that Postgres runs as one transaction.
func (c *schemaChanger) create(table string, rows int) []string {
	statements := c.itemsDDL(table)
	if c.fullIdentity {
		statements = append(statements, "ALTER TABLE "+table+" REPLICA IDENTITY FULL")
	}
	statements = append(statements, fmt.Sprintf("INSERT INTO %s SELECT i, i, repeat(concat(i, '.'), i * 3) FROM %s", table, series(rows)))
	if c.postgres {
		return []string{strings.Join(statements, ";")}
	}
	return statements
}

// ensureTables makes up for a fault that came between a drop and its create.
func (c *schemaChanger) ensureTables() {
	if c.run("SELECT 1 FROM rebuilt LIMIT 1") != nil {
		c.exec(c.create("rebuilt", tortureRows)...)
	}
}

func (c *schemaChanger) change() {
	for range 5 {
		if c.run(c.randomChange()...) == nil {
			c.applied++
			return
		}
	}
}

func (c *schemaChanger) randomChange() []string {
	table := tortureTables[1+c.random.IntN(2)]
	column, other, n := fmt.Sprint("c", c.random.IntN(5)), fmt.Sprint("c", c.random.IntN(5)), c.random.IntN(100)
	alter := "ALTER TABLE " + table + " "
	write := func(column string) string {
		return fmt.Sprintf("UPDATE %s SET %s = '%d' WHERE id %% 7 = %d", table, column, n, n%7)
	}
	changes := [][]string{
		{fmt.Sprintf("%sADD COLUMN %s varchar(20) DEFAULT 'd%d'", alter, column, n)},
		{fmt.Sprintf("%sADD COLUMN %s int NOT NULL DEFAULT %d", alter, column, n), write(column)},
		{alter + "ADD COLUMN " + column + " varchar(20)", write(column)},
		{write(column), alter + "DROP COLUMN " + column},
		{alter + "RENAME COLUMN " + column + " TO " + other, write(other)},
		{fmt.Sprintf("%sALTER COLUMN %s SET DEFAULT '%d'", alter, column, n)},
		{"TRUNCATE TABLE " + table, fmt.Sprintf("INSERT INTO %s (id, n) SELECT i, 0 FROM %s", table, series(tortureRows))},
	}
	if table == "rebuilt" {
		changes = append(changes,
			[]string{alter + c.pick("ALTER COLUMN n TYPE bigint USING n + 1", "MODIFY COLUMN n bigint NOT NULL")},
			[]string{alter + c.pick("ALTER COLUMN "+column+" TYPE varchar(40)", "MODIFY COLUMN "+column+" varchar(40) FIRST")},
			[]string{alter + "DROP COLUMN " + column + ", ADD COLUMN " + column + " int DEFAULT 1"},
			[]string{c.pick("VACUUM FULL rebuilt", "OPTIMIZE TABLE rebuilt")},
			append([]string{"DROP TABLE IF EXISTS rebuilt"}, c.create("rebuilt", tortureRows/2)...),
			append(append([]string{"DROP TABLE IF EXISTS shadow, retired"}, c.create("shadow", tortureRows)...),
				c.pick("ALTER TABLE rebuilt RENAME TO retired; ALTER TABLE shadow RENAME TO rebuilt", "RENAME TABLE rebuilt TO retired, shadow TO rebuilt"),
				"DROP TABLE retired"),
		)
	}
	return changes[c.random.IntN(len(changes))]
}
