//go:build servers

package mysqlserver_test

import (
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
)

func TestCompareFindsEachKindOfDifference(t *testing.T) {
	s := mysqlserver.New(t, mysqlserver.Options{})
	db := s.NewDatabase(t,
		"CREATE TABLE t (id int PRIMARY KEY, s text, f float, d decimal(5,2), at datetime)",
		`INSERT INTO t VALUES (1, 'a\tb', 16777215, 1.50, '2020-01-10 00:00:00'), (2, NULL, 0, 10, NULL)`)
	const (
		header = "id\ts\tf\td\tat\t_version\t_is_deleted\n"
		first  = "1\ta\\tb\t16777215\t1.5\t2020-01-10 00:00:00.000000\t7\t0\n"
		second = "2\t\\N\t0\t10\t\\N\t0\t0\n"
	)
	if err := s.Compare(db, "t", header+second+first); err != nil {
		t.Error(err)
	}
	for name, mirror := range map[string]string{
		"missing row":    header + first,
		"repeated row":   header + first + second + second,
		"empty for NULL": header + first + "2\t\t0\t10\t\\N\t0\t0\n",
		"lost zero":      header + first + "2\t\\N\t0\t1\t\\N\t0\t0\n",
		"rounded float":  header + second + "1\ta\\tb\t16777200\t1.5\t2020-01-10 00:00:00.000000\t7\t0\n",
		"other column":   "x" + header + first + second,
	} {
		if s.Compare(db, "t", mirror) == nil {
			t.Errorf("%s went unnoticed", name)
		}
	}
}
