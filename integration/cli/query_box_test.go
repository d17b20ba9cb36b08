//go:build servers

package cli

import (
	"fmt"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func TestQueryBox(t *testing.T) {
	t.Parallel()
	d := rig.Start(t, "")
	d.Query("CREATE TABLE `a<b` (`the key` UInt8) ENGINE = ReplacingMergeTree ORDER BY `the key`")
	d.Query("INSERT INTO `a<b` VALUES (77)")
	b := openBrowser(t)
	b.visit(d.URL() + "/ui")
	b.awaitText("No sources are configured")
	query := func(statement, want string) string {
		t.Helper()
		b.eval(fmt.Sprintf("sql.value = %q; run.click()", statement))
		b.awaitText(want)
		return b.eval("result.innerText")
	}

	contains(t, query(`SELECT ['O\'Brien'], 'O\'Brien\\n', '\\N', '\xFF'`, "1 row in"), `['O\'Brien']`+"\t"+`O'Brien\n`+"\t"+`\N`+"\t"+`\xFF`)
	contains(t, query("SELECT number FROM numbers(3) FORMAT JSON", "3 rows as JSON"), `"rows": 3`)
	contains(t, query("SELECT 1 FORMAT Parquet", "1 row as Parquet"), "is binary")
	query("SELECT '' FROM numbers(4) GROUP BY number % 2 WITH TOTALS", "2 rows and the totals")
	query("SELECT repeat('x', 4096), throwIf(number = 900, 'la' || 'te') FROM numbers(1000) SETTINGS max_block_size = 10", "late. (FUNCTION_THROW_IF")

	query("SELECT repeat('x', 4096) FROM numbers(1000)", "1,000 rows in")
	equal(t, b.eval("result.innerText.length < 300000"), "true")
	equal(t, b.eval("result.querySelector('button').click(), result.querySelector('td').innerText.length"), "4096")

	query("SELECT sum(number) FROM system.numbers", "Running")
	b.eval("cancel.click()")
	b.awaitText("Cancelled")

	b.eval("catalog.open = true")
	b.awaitText("default.a<b")
	b.eval("tables.firstChild.open = true")
	b.awaitText("the key UInt8")
	b.eval("tables.querySelector('button').click()")
	b.awaitText("1 row in")
	contains(t, b.eval("result.innerText"), "77")
}
