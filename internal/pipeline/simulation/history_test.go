package simulation

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

const chunkRows = 4

// databaseSession is a session with a history. Like a real one, it reads the present, which is ahead of the stream.
type databaseSession struct{ *session }

// chunk is the keys from Low up to, and without, High.
type chunk struct{ Low, High int }

func (s databaseSession) Plan(ctx context.Context, described *source.Table) (source.Plan, error) {
	if err := s.process.reach(ctx, atPlan); err != nil {
		return source.Plan{}, err
	}
	t, _, err := s.find(described)
	if err != nil {
		return source.Plan{}, err
	}
	keys, low := t.keys(), math.MinInt
	plan := source.Plan{Rows: int64(len(keys))}
	for i := chunkRows; i < len(keys); i += chunkRows {
		plan.Chunks = append(plan.Chunks, must(json.Marshal(chunk{low, keys[i]})))
		low = keys[i]
	}
	plan.Chunks = append(plan.Chunks, must(json.Marshal(chunk{low, math.MaxInt})))
	return plan, nil
}

func (s databaseSession) Copy(ctx context.Context, described *source.Table, encoded []byte, emit func(row.Row) error) error {
	var c chunk
	if err := json.Unmarshal(encoded, &c); err != nil {
		return err
	}
	return s.read(ctx, described, atCopy, atCopied, func(key int) bool { return c.Low <= key && key < c.High }, emit)
}

func (s databaseSession) Fetch(ctx context.Context, described *source.Table, keys []row.Row, emit func(row.Row) error) error {
	wanted := func(key int) bool {
		return slices.ContainsFunc(keys, func(k row.Row) bool { return k.At(0).Int() == int64(key) })
	}
	return s.read(ctx, described, atFetch, atFetched, wanted, emit)
}

// read takes its rows between two moments, so that they can be newer or older than the stream.
func (s databaseSession) read(ctx context.Context, described *source.Table, before, after moment, wanted func(int) bool, emit func(row.Row) error) error {
	if err := s.process.reach(ctx, before); err != nil {
		return err
	}
	t, columns, err := s.find(described)
	if err != nil {
		return err
	}
	if err := s.process.reach(ctx, after); err != nil {
		return err
	}
	for _, key := range t.keys() {
		if !wanted(key) {
			continue
		}
		if err := emit(encode(columns, t.rows[key], func(column) bool { return true })); err != nil {
			return err
		}
	}
	return nil
}

// find goes by names, as SELECT does, so it may meet another table or column than was described.
func (s databaseSession) find(described *source.Table) (*table, []column, error) {
	t := s.model.present()[described.Name.Table]
	if t == nil || t.revoked {
		return nil, nil, fmt.Errorf("table %s cannot be read", described.Name)
	}
	var columns []column
	for _, want := range described.Columns {
		i := slices.IndexFunc(t.columns, func(c column) bool { return c.name == want.Name && c.kind == want.Type.Kind })
		if i < 0 {
			return nil, nil, fmt.Errorf("table %s has no column %s %s", described.Name, want.Name, want.Type)
		}
		columns = append(columns, t.columns[i])
	}
	return t, columns, nil
}
