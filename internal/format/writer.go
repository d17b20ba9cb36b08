package format

import (
	"errors"
	"io"
	"sync"
	"time"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// Statistics is what a query cost. JSON and JSONCompact print it.
type Statistics struct {
	Elapsed             time.Duration
	RowsRead, BytesRead uint64
}

// encoder turns rows into one format's bytes. Each method appends to dst.
type encoder interface {
	begin(dst []byte) []byte
	row(dst []byte, cells []row.Value) ([]byte, error)
	end(dst []byte, statistics Statistics) ([]byte, error)
}

const flushBytes = 64 << 10

var (
	buffers   = sync.Pool{New: func() any { return new(make([]byte, 0, 2*flushBytes)) }}
	errClosed = errors.New("the writer is closed")
)

// Writer writes rows. It holds bytes back until it has 64 KiB, so a short result
// that fails has written nothing.
type Writer struct {
	out     io.Writer
	encoder encoder
	// nearest is nil unless [NearestSetting] applies.
	nearest *nearest
	pooled  *[]byte
	buffer  []byte
	err     error
}

// NewWriter returns a writer of rows with the given columns. Nil settings are the defaults.
func (f *Format) NewWriter(out io.Writer, columns []Column, settings *Settings) *Writer {
	w := &Writer{out: out, encoder: f.newEncoder(f.layout(columns, settings)), pooled: buffers.Get().(*[]byte)}
	if f.Binary && settings != nil && settings.nearestValues {
		w.nearest = newNearest(columns, f.roomy)
	}
	w.buffer = w.encoder.begin((*w.pooled)[:0])
	return w
}

// Write adds a row, and keeps none of its memory. After an error the writer is of no use.
func (w *Writer) Write(cells []row.Value) error {
	if w.err != nil {
		return w.err
	}
	if w.nearest != nil {
		cells = w.nearest.row(cells)
	}
	if w.buffer, w.err = w.encoder.row(w.buffer, cells); len(w.buffer) >= flushBytes {
		w.flush()
	}
	return w.err
}

// Close ends a complete result and writes what is held back. It does not close the destination.
func (w *Writer) Close(statistics Statistics) error {
	defer w.Abort()
	if w.err == nil {
		w.buffer, w.err = w.encoder.end(w.buffer, statistics)
		w.flush()
	}
	return w.err
}

// Abort drops what is held back. It does nothing after Close, so it can be deferred.
func (w *Writer) Abort() {
	if w.pooled != nil {
		buffers.Put(w.pooled)
		w.pooled, w.buffer, w.err = nil, nil, errClosed
	}
}

func (w *Writer) flush() {
	if w.err == nil && len(w.buffer) > 0 {
		_, w.err = w.out.Write(w.buffer)
	}
	w.buffer = w.buffer[:0]
}

// unframed is embedded by encoders that have nothing before or after the rows.
type unframed struct{}

func (unframed) begin(dst []byte) []byte                      { return dst }
func (unframed) end(dst []byte, _ Statistics) ([]byte, error) { return dst, nil }

type nullEncoder struct{ unframed }

func newNullEncoder(layout) encoder { return nullEncoder{} }

func (nullEncoder) row(dst []byte, _ []row.Value) ([]byte, error) { return dst, nil }

// headerRows returns the rows of names and types that the layout asks for.
func (l layout) headerRows(typeName func(row.Type) string) [][]string {
	rows := make([][]string, l.header)
	for _, c := range l.columns {
		if l.header >= withNames {
			rows[0] = append(rows[0], c.Name)
		}
		if l.header == withNamesAndTypes {
			rows[1] = append(rows[1], typeName(c.Type))
		}
	}
	return rows
}

// isNull also takes a cell that is not known yet, which no format has a sign for.
func isNull(v row.Value) bool { return v.IsNull() || v.IsUnchanged() }

func isString(t *row.Type) bool { return t.Kind == row.String || t.Kind == row.FixedString }

func isEnum(t *row.Type) bool { return t.Kind == row.Enum8 || t.Kind == row.Enum16 }

func isList(t *row.Type) bool { return t.Kind == row.Array || t.Kind == row.Tuple }

func isNumber(t *row.Type) bool { return t.Kind >= row.Bool && t.Kind <= row.Decimal }

// element returns the type of cell i of an array or tuple.
func element(t *row.Type, i int) *row.Type { return &t.Elems[min(i, len(t.Elems)-1)] }
