package history

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/schema"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
)

const (
	// warnAfter is how long a copy waits for writers before it says so.
	warnAfter = 5 * time.Second
	maxChunks = 10_000
	// The bounds come from a sample of this many pages for each chunk, within limits.
	samplePagesPerChunk = 30
	minSamplePages      = 100
	maxSamplePages      = 20_000
)

// chunk is the keys from From up to, and not including, To. Each is the text of
// the key's first columns, or nil for no bound. Rows move between pages, so a
// range of pages would not do.
type chunk struct {
	From []string `json:"from,omitempty"`
	To   []string `json:"to,omitempty"`
}

// Plan cuts a table into ranges of keys of about equal size.
func (h *History) Plan(ctx context.Context, t *source.Table) (plan source.Plan, err error) {
	shape, err := schema.Decode(t)
	if err != nil {
		return plan, err
	}
	// The stream lacks what open transactions wrote before the table was published.
	slow := time.AfterFunc(warnAfter, func() {
		h.config.Logger.Warn("the copy is waiting for transactions that have written to the table to end", "table", t.Name.String())
	})
	err = server.AwaitWriters(ctx, h.config.DB, shape.OID)
	slow.Stop()
	if err != nil {
		return plan, err
	}
	var bounds [][]string
	err = h.read(ctx, t, func(r *tableTx) (err error) {
		if bounds, plan.Rows, err = r.sampleBounds(ctx, h.config.ChunkBytes); err == nil {
			_, err = r.conn.Exec(ctx, "COMMIT")
		}
		return err
	})
	if err != nil {
		return plan, fmt.Errorf("plan the copy of %s: %w", t.Name, err)
	}
	var from []string
	for _, to := range append(bounds, nil) {
		encoded, err := json.Marshal(chunk{From: from, To: to})
		if err != nil {
			return plan, err
		}
		plan.Chunks, from = append(plan.Chunks, encoded), to
	}
	return plan, nil
}

// Sizes come from the files, so a table that was never analysed splits too.
const sizeSQL = `
SELECT coalesce(sum(pg_relation_size(oid)), 0)::int8 / current_setting('block_size')::int, coalesce(sum(pg_table_size(oid)), 0)::int8
FROM unnest($1::oid[]) oid`

// sampleBounds returns the keys that cut the table into even parts, and about how many rows it has.
func (r *tableTx) sampleBounds(ctx context.Context, chunkBytes int64) (bounds [][]string, rows int64, err error) {
	files := []uint32{r.shape.OID}
	for oid := range r.shape.Partitions {
		files = append(files, oid)
	}
	var pages, size int64
	if err := r.conn.QueryRow(ctx, sizeSQL, files).Scan(&pages, &size); err != nil || pages == 0 {
		return nil, 0, err
	}
	chunks := min((size-1)/chunkBytes+1, maxChunks)
	fraction := min(1, float64(min(max(chunks*samplePagesPerChunk, minSamplePages), maxSamplePages))/float64(pages))
	var columns, aliases []string
	for i, column := range r.rangeKey() {
		columns, aliases = append(columns, column.expression()), append(aliases, "k"+strconv.Itoa(i))
	}
	results, err := r.conn.PgConn().Exec(ctx, fmt.Sprintf(`
		SELECT total, %[1]s FROM (
			SELECT row_number() OVER (ORDER BY %[2]s) - 1, count(*) OVER (), %[2]s FROM %[3]s t TABLESAMPLE SYSTEM (%[4]g)
		) sample(place, total, %[1]s) WHERE place * %[5]d %% total < %[5]d ORDER BY place`,
		strings.Join(aliases, ", "), strings.Join(columns, ", "), r.from, 100*fraction, chunks)).ReadAll()
	if err != nil || len(results[0].Rows) == 0 {
		return nil, 0, err
	}
	for _, cells := range results[0].Rows[1:] { // the first is the least key of the sample
		var bound []string
		for _, cell := range cells[1:] {
			bound = append(bound, string(cell))
		}
		bounds = append(bounds, bound)
	}
	sampled, err := strconv.ParseFloat(string(results[0].Rows[0][0]), 64)
	return slices.CompactFunc(bounds, slices.Equal), int64(sampled / fraction), err
}

// rangeKey returns as much of the key as one comparison of rows can take.
func (r *tableTx) rangeKey() []keyColumn {
	if i := slices.IndexFunc(r.key, func(k keyColumn) bool { return k.operatorSchema != r.key[0].operatorSchema }); i >= 0 {
		return r.key[:i]
	}
	return r.key
}

// Copy emits the rows of one chunk of a plan.
func (h *History) Copy(ctx context.Context, t *source.Table, encoded []byte, emit func(row.Row) error) error {
	var c chunk
	if err := json.Unmarshal(encoded, &c); err != nil || max(len(c.From), len(c.To)) > len(t.Key) {
		return &source.Problem{Table: t.Name, Cause: "the stored plan of its copy does not fit it", Fix: "copy it again with rmtsync resync"}
	}
	err := h.read(ctx, t, func(r *tableTx) error {
		return r.copyRows(ctx, strings.Join(append(r.compare(">=", c.From), r.compare("<", c.To)...), " AND "), emit)
	})
	if err != nil {
		return fmt.Errorf("copy %s: %w", t.Name, err)
	}
	return nil
}

// compare returns the condition for a bound, if there is one.
func (r *tableTx) compare(symbol string, bound []string) []string {
	if len(bound) == 0 {
		return nil
	}
	var columns, values []string
	for i, text := range bound {
		columns, values = append(columns, r.key[i].expression()), append(values, r.key[i].value(text))
	}
	return []string{"(" + strings.Join(columns, ", ") + ")" + r.key[0].operator(symbol) + "(" + strings.Join(values, ", ") + ")"}
}
