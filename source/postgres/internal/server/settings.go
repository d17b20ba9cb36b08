// Package server asks a Postgres server about itself: its settings, its identity,
// the end of its log, and which transactions its queries can see.
package server

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// MinVersion is the oldest major version that can be mirrored.
const MinVersion = 15

// Settings is what matters of a server's settings and of our role.
type Settings struct {
	Version, Minor int
	WALLevel       string
	Standby        bool
	SyncStandbys   string
	SlotKeepBytes  string
	FreeSlots      int
	Role           string
	Database       string
	DatabaseOID    uint32
	MayCreate      bool
}

const settingsSQL = `
SELECT current_setting('server_version_num')::int / 10000, current_setting('server_version_num')::int % 10000,
	current_setting('wal_level'), pg_is_in_recovery(),
	current_setting('synchronous_standby_names'), coalesce(current_setting('max_slot_wal_keep_size', true), '-1'),
	current_setting('max_replication_slots')::int - (SELECT count(*) FROM pg_replication_slots),
	current_user, datname, oid, has_database_privilege(oid, 'CREATE')
FROM pg_database WHERE datname = current_database()`

// ReadSettings asks the server for them.
func ReadSettings(ctx context.Context, db *wire.DB) (*Settings, error) {
	rows, err := wire.Collect[Settings](ctx, db, settingsSQL)
	if err != nil {
		return nil, err
	}
	return &rows[0], nil
}

// ErrStandby is no Problem, because a standby behind our URL is usually about to be promoted.
var ErrStandby = errors.New("the server is a standby, and only a primary can be mirrored")

var standbyName = regexp.MustCompile(`[^\s,()"]+`)

// Obstacles returns the settings that rule out mirroring.
func (v *Settings) Obstacles(application string) []*source.Problem {
	var problems []*source.Problem
	add := func(cause, fix string) { problems = append(problems, &source.Problem{Cause: cause, Fix: fix}) }
	if v.Version < MinVersion {
		add(fmt.Sprintf("the server is Postgres %d", v.Version), fmt.Sprintf("upgrade it to %d or later", MinVersion))
	}
	if v.WALLevel != "logical" {
		add("wal_level is "+v.WALLevel, "ALTER SYSTEM SET wal_level = logical, then restart Postgres")
	}
	if slices.ContainsFunc(standbyName.FindAllString(v.SyncStandbys, -1), func(name string) bool {
		return name == "*" || strings.EqualFold(name, application)
	}) {
		add(fmt.Sprintf("synchronous_standby_names is %s, so the server's commits would wait for the mirror", wire.Literal(v.SyncStandbys)),
			"list only the real standbys there, by name")
	}
	return problems
}

// firstFixedMinor is the release of each version that stopped decoding with a stale
// catalog after DDL that takes no strong lock, such as adding a table to a publication.
var firstFixedMinor = map[int]int{15: 13, 16: 9, 17: 5}

// Warnings returns the risks that do not rule out mirroring.
func (v *Settings) Warnings() []source.Finding {
	if v.Minor >= firstFixedMinor[v.Version] {
		return nil
	}
	return []source.Finding{{
		Level: source.Warning,
		Cause: fmt.Sprintf("Postgres %d.%d can leave changes out of the stream when a table is published while it is being written", v.Version, v.Minor),
		Fix:   fmt.Sprintf("upgrade to %d.%d or later; until then, run rmtsync verify after a table joins", v.Version, firstFixedMinor[v.Version]),
	}}
}
