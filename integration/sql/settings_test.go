//go:build servers

package sql_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/query/settings"
)

func TestEverySettingIsAcceptedAtClickHousesDefault(t *testing.T) {
	const ofChdb = "('chdb_client_name', 'allow_python_table_function', 'pandas_analyze_sample')"
	listing := clickHouse.Exec(t, "SELECT name, if(default LIKE '%auto(%', 'auto', default) FROM system.settings WHERE name NOT IN "+ofChdb+" FORMAT JSONCompactEachRow")
	count := 0
	for line := range strings.Lines(listing) {
		var setting [2]string
		if err := json.Unmarshal([]byte(line), &setting); err != nil {
			t.Fatal(err)
		}
		if err := settings.Check(setting[0], setting[1]); err != nil {
			t.Error(err)
		}
		count++
	}
	if count < 1000 {
		t.Errorf("ClickHouse lists only %d settings", count)
	}
}
