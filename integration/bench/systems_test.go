//go:build bench

package bench

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
)

var queryLimit = flag.Duration("limit", 30*time.Second, "the longest that one query of Scans, LiveScans or TPCH may take")

var errOverLimit = errors.New("over the time limit")

// system is a contender that answers queries.
type system struct {
	name string
	pid  int
	// answer returns TabSeparated, or errOverLimit.
	answer func(sql string) (string, error)
}

func mirrorSystem(d daemon, settings map[string]string) system {
	parameters := url.Values{"database": {d.source}}
	for name, value := range settings {
		parameters.Set(name, value)
	}
	return system{us, d.PID(), func(sql string) (string, error) {
		ctx, cancel := context.WithTimeout(context.Background(), *queryLimit)
		defer cancel()
		var answer []byte
		response, err := d.Client().Do(ctx, http.MethodPost, "/", parameters, strings.NewReader(sql))
		if err == nil {
			defer response.Body.Close()
			answer, err = io.ReadAll(response.Body)
		}
		if ctx.Err() != nil {
			return "", errOverLimit
		}
		return string(answer), err
	}}
}

// clickHouseSystem keeps a session, so that no query pays for a connection or its settings.
func clickHouseSystem(tb testing.TB, name string, server *chserver.Server, settings map[string]string) system {
	const timeoutExceeded = 159
	limited := map[string]string{"max_execution_time": fmt.Sprint(queryLimit.Seconds())}
	maps.Copy(limited, settings)
	_, err := server.Do(chserver.Request{SQL: "SELECT 1", Session: name, Settings: limited})
	must(tb, err)
	return system{name, server.PID(), func(sql string) (string, error) {
		answer, err := server.Do(chserver.Request{SQL: sql, Session: name})
		if refusal, ok := errors.AsType[*chserver.Error](err); ok && refusal.Code == timeoutExceeded {
			return "", errOverLimit
		}
		return string(answer), err
	}}
}

func postgresSystem(source pg) system {
	const queryCanceled = "57014"
	source = connect(source.tb, source.Database)
	source.sql("SET statement_timeout = " + strconv.FormatInt(queryLimit.Milliseconds(), 10))
	return system{"Postgres", source.Server.PID(), func(sql string) (string, error) {
		answer, err := source.tabSeparated(sql)
		if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == queryCanceled {
			return "", errOverLimit
		}
		return answer, err
	}}
}

func (p pg) tabSeparated(statement string) (string, error) {
	var rows strings.Builder
	_, err := p.conn.CopyTo(context.Background(), &rows, "COPY ("+statement+") TO STDOUT")
	return rows.String(), err
}
