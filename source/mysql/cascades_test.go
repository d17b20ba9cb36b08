//go:build servers

package mysql

import (
	"slices"
	"strings"
	"testing"
)

func TestOnlyLoggedCausesMakeATableSuspect(t *testing.T) {
	db := shared.NewDatabase(t,
		"CREATE TABLE grand (id int PRIMARY KEY, note text)",
		"CREATE TABLE parent (id int PRIMARY KEY, owner int, code int UNIQUE, note text,"+
			"FOREIGN KEY (owner) REFERENCES grand (id) ON DELETE CASCADE ON UPDATE CASCADE, FOREIGN KEY (code) REFERENCES grand (id) ON UPDATE CASCADE)",
		"CREATE TABLE m_deleted (id int PRIMARY KEY, p int, FOREIGN KEY (p) REFERENCES parent (id) ON DELETE CASCADE)",
		"CREATE TABLE m_recoded (id int PRIMARY KEY, c int, FOREIGN KEY (c) REFERENCES parent (code) ON UPDATE SET NULL)",
		"CREATE TABLE m_strict (id int PRIMARY KEY, p int COMMENT 'FOREIGN KEY (p) REFERENCES grand (id) ON DELETE CASCADE', FOREIGN KEY (p) REFERENCES parent (id))",
		"INSERT INTO grand (id) VALUES (1), (2), (3), (4), (5), (6)", "INSERT INTO parent (id) VALUES (1), (2), (3), (4), (5), (6)")
	r := record(t, newSource(t, shared.URL(db), "m_*"))
	for _, step := range [][2]string{
		{"INSERT INTO parent (id) VALUES (9); UPDATE parent SET note = 'x', owner = 2; UPDATE grand SET note = 'y'; DELETE FROM parent WHERE id = 99", ""},
		{"UPDATE parent SET id = 10 WHERE id = 9", ""},
		{"DELETE FROM parent WHERE id = 10", "m_deleted"},
		{"UPDATE parent SET code = 2 WHERE id = 2", "m_recoded"},
		{"DELETE FROM grand WHERE id = 1", "m_deleted"},
		{"UPDATE grand SET id = 30 WHERE id = 3", "m_recoded"},
		{"SET foreign_key_checks = 0; DELETE FROM grand WHERE id = 4", ""},
		{"BEGIN; DELETE FROM parent WHERE id = 1; ROLLBACK", ""},
		{"SET binlog_row_image = MINIMAL; UPDATE parent SET note = 'z'", ""},
		{"SET binlog_row_image = MINIMAL; UPDATE parent SET code = NULL WHERE id = 2", "m_recoded"},
		{"RENAME TABLE grand TO elder; ALTER TABLE elder CHANGE id number int", ""},
		{"UPDATE elder SET note = 'again'", ""},
		{"UPDATE elder SET number = 50 WHERE number = 5; DELETE FROM elder WHERE number = 6", "m_deleted m_recoded"},
		{"ALTER TABLE m_strict ADD FOREIGN KEY (id) REFERENCES elder (number) ON DELETE CASCADE", ""},
		{"DELETE FROM elder WHERE number = 50", "m_deleted m_strict"},
	} {
		shared.MustExec(t, db, strings.Split(step[0], "; ")...)
		var suspects []string
		for _, line := range r.take() {
			if table, ok := strings.CutPrefix(line, "suspect "); ok {
				suspects = append(suspects, table)
			} else if !strings.HasPrefix(line, "alter ") {
				t.Errorf("%s: %s", step[0], line)
			}
		}
		if slices.Sort(suspects); strings.Join(suspects, " ") != step[1] {
			t.Errorf("%s: suspects %q, want %q", step[0], suspects, step[1])
		}
	}
}

func TestAParentThatCannotBeReadMakesAnyDeleteSuspect(t *testing.T) {
	db := shared.NewDatabase(t, "CREATE TABLE grand (id int PRIMARY KEY)", "INSERT INTO grand VALUES (1)",
		"CREATE TABLE parent (id int PRIMARY KEY, FOREIGN KEY (id) REFERENCES grand (id) ON DELETE CASCADE)",
		"CREATE TABLE child (id int PRIMARY KEY, FOREIGN KEY (id) REFERENCES parent (id) ON DELETE CASCADE)")
	shared.MustExec(t, db, "CREATE USER "+db, "GRANT REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO "+db, "GRANT SELECT ON child TO "+db)
	r := record(t, newSource(t, "mysql://"+db+"@"+shared.Addr()+"/"+db, "*"))
	shared.MustExec(t, db, "DELETE FROM grand")
	if got := r.take(); !slices.Equal(got, []string{"suspect child"}) {
		t.Errorf("got %q", got)
	}
}
