//go:build servers

package pgserver

import (
	"strings"
	"testing"
)

func TestCompareSeesEveryKindOfDifference(t *testing.T) {
	d := New(t, Options{}).NewDatabase(t,
		"CREATE TABLE t (id int, price numeric(5,2), at timestamptz, tags text[])",
		`INSERT INTO t VALUES (1, 1.50, '2024-01-02 03:04:05.6Z', '{a,NULL}'), (2, NULL, 'infinity', '{}')`)
	const last = "1\t1.5\t2024-01-02 03:04:05.600000\t['a',NULL]\n"
	const right = "id\tprice\tat\ttags\n2\t\\N\tinfinity\t[]\n" + last
	must(t, d.Compare("t", right))
	for name, wrong := range map[string]string{
		"cell":    strings.Replace(right, "1.5", "1.6", 1),
		"null":    strings.Replace(right, `\N`, "0", 1),
		"column":  strings.Replace(right, "price", "cost", 1),
		"missing": strings.TrimSuffix(right, last),
		"twice":   right + last,
	} {
		if d.Compare("t", wrong) == nil {
			t.Errorf("%s: the difference went unseen", name)
		}
	}
}
