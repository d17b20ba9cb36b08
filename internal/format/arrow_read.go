package format

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/rmtsync/rmtsync/internal/format/arrowipc"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// arrowReader reads a stream, or a file by way of the stream that it starts with.
type arrowReader struct {
	rowBuilder
	binarySource
	isFile bool
	// arrays and targets are nil until the schema is read.
	arrays       []*arrowArray
	targets      []int
	dictionaries map[int64]*arrowDictionary
	// dictionaryBytes is what all dictionaries have taken.
	dictionaryBytes int
	// next is the row of the batch that comes next, and count that of the input.
	next, rows, count int
}

// valueBytes is the size of a [row.Value] itself.
const valueBytes = 24

type arrowDictionary struct {
	array  arrowArray
	values []row.Value
	bytes  int
}

func newArrowReader(isFile bool) func(io.Reader, layout) Reader {
	return func(source io.Reader, l layout) Reader {
		return &arrowReader{rowBuilder: newRowBuilder(l), binarySource: newBinarySource(source, l.settings), isFile: isFile}
	}
}

func (r *arrowReader) Read() (cells []row.Value, err error) {
	defer func() { // see arrowArray
		if cause := recover(); cause != nil {
			cells, err = nil, &InputError{Row: r.count, Err: fmt.Errorf("%w: %v", arrowipc.ErrDamaged, cause)}
		}
	}()
	for r.next == r.rows {
		if err := r.start(); err != nil {
			return nil, r.endOfInput(err)
		}
		if ended, err := r.readMessage(); err != nil {
			return nil, binaryFailure(0, "", err)
		} else if ended {
			return nil, r.readTail()
		}
	}
	r.reset()
	r.count++
	for i, column := range r.targets {
		if column == skipped {
			continue
		}
		if err := r.adopt(column, &r.arrays[i].wire.Type, r.arrays[i].value(r.next)); err != nil {
			return nil, &InputError{Row: r.count, Column: r.columns[column].Name, Err: err}
		}
	}
	r.next++
	return r.cells, nil
}

// endOfInput lets a stream end after any message, as the format does.
func (r *arrowReader) endOfInput(err error) error {
	if err == io.EOF && r.isFile && r.arrays != nil { //nolint:errorlint // a wrapped EOF is the source's failure
		return &InputError{Err: errCutShort}
	}
	return err
}

// readTail passes over a file's footer, and returns io.EOF if nothing else follows.
func (r *arrowReader) readTail() error {
	tail, err := io.ReadAll(io.LimitReader(r.in, int64(r.limit)))
	switch {
	case err != nil:
		return err
	case r.isFile && !bytes.HasSuffix(tail, []byte(arrowipc.Magic[:6])):
		return &InputError{Err: errCutShort}
	case !r.isFile && len(tail) > 0:
		return &InputError{Err: errors.New("data follows the end of the Arrow stream: send one stream at a time")}
	}
	return io.EOF
}

func (r *arrowReader) readMessage() (ended bool, err error) {
	prefix := arrowipc.Marker
	if r.isFile && r.arrays == nil {
		prefix = arrowipc.Magic + prefix
	}
	head, err := r.bytes(uint64(len(prefix) + 4))
	if err != nil {
		return false, err
	}
	if !bytes.HasPrefix(head, []byte(prefix)) {
		return false, errors.New("the data is not in this format: Arrow is for files, and ArrowStream for streams")
	}
	metadata, err := r.bytes(littleEndian(head[len(prefix):]))
	if err != nil || len(metadata) == 0 {
		return true, err
	}
	m, err := arrowipc.ParseMessage(metadata)
	if err != nil {
		return false, err
	}
	body, err := r.bytes(uint64(m.BodyBytes))
	switch {
	case err != nil:
		return false, err
	case (m.Batch == nil) != (r.arrays == nil):
		return false, arrowipc.ErrDamaged
	case m.Batch == nil:
		return false, r.adoptSchema(m.Fields)
	case m.Batch.Rows < 0 || m.Batch.Rows > int64(r.limit):
		return false, arrowipc.ErrDamaged
	case m.IsDictionary:
		return false, r.loadDictionary(&m, body)
	}
	r.next, r.rows = 0, int(m.Batch.Rows)
	return false, r.load(m.Batch, body, r.arrays...)
}

func (r *arrowReader) adoptSchema(fields []arrowipc.Field) (err error) {
	names := make([]string, len(fields))
	for i := range fields {
		names[i] = fields[i].Name
	}
	if r.targets, err = r.findColumns(names); err != nil {
		return err
	}
	r.dictionaries = map[int64]*arrowDictionary{}
	for i, column := range r.targets {
		wanted := &stringType
		if column != skipped {
			wanted = &r.columns[column].Type
		}
		a, err := newArrowArray(&fields[i], wanted, r.limit)
		if err != nil {
			return err
		}
		r.findDictionaries(a)
		r.arrays = append(r.arrays, a)
	}
	return nil
}

func (r *arrowReader) findDictionaries(a *arrowArray) {
	for _, child := range a.children {
		r.findDictionaries(child)
	}
	if id := a.field.DictionaryID; a.field.Index != nil {
		if r.dictionaries[id] == nil {
			r.dictionaries[id] = &arrowDictionary{array: *a}
		}
		a.dictionary = &r.dictionaries[id].values
	}
}

func (r *arrowReader) loadDictionary(m *arrowipc.Message, body []byte) error {
	d := r.dictionaries[m.DictionaryID]
	if d == nil {
		return arrowipc.ErrDamaged
	}
	if !m.IsDelta {
		r.dictionaryBytes -= d.bytes
		d.values, d.bytes = nil, 0
	}
	if err := r.load(m.Batch, body, &d.array); err != nil {
		return err
	}
	for i := range int(m.Batch.Rows) {
		v := d.array.value(i).Clone()
		size := valueBytes + len(v.Bytes())
		d.values, d.bytes, r.dictionaryBytes = append(d.values, v), d.bytes+size, r.dictionaryBytes+size
		if r.dictionaryBytes > r.limit {
			return fmt.Errorf("the Arrow dictionaries are larger than the limit of %d bytes: send plain columns", r.limit)
		}
	}
	return nil
}

func (r *arrowReader) load(batch *arrowipc.Batch, body []byte, arrays ...*arrowArray) (err error) {
	buffers, room := make([][]byte, len(batch.Buffers)), r.limit
	for i, b := range batch.Buffers {
		buffers[i] = slices.Clip(body[b.Offset : b.Offset+b.Length])
		if batch.Codec != arrowipc.Uncompressed && b.Length > 0 {
			if buffers[i], err = expandArrowBuffer(batch.Codec, buffers[i], room); err != nil {
				return err
			}
			room -= len(buffers[i])
		}
	}
	for _, a := range arrays {
		a.load(&batch.Nodes, &buffers)
	}
	return nil
}

// expandArrowBuffer takes a buffer that starts with its plain length, or with -1 if it was left as it is.
func expandArrowBuffer(codec arrowipc.Codec, buffer []byte, room int) ([]byte, error) {
	length, data := int64(littleEndian(buffer[:8])), buffer[8:]
	if length == -1 {
		return data, nil
	}
	if length > int64(room) {
		return nil, errors.New("an Arrow batch is larger than a block may be: send smaller batches")
	}
	var source io.Reader = lz4.NewReader(bytes.NewReader(data))
	if codec == arrowipc.Zstd {
		decoder, err := zstd.NewReader(bytes.NewReader(data), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(DefaultMaxRowBytes))
		if err != nil {
			return nil, err
		}
		defer decoder.Close()
		source = decoder
	}
	plain, err := io.ReadAll(io.LimitReader(source, length))
	if err != nil || int64(len(plain)) != length {
		return nil, arrowipc.ErrDamaged
	}
	return slices.Clip(plain), nil
}
