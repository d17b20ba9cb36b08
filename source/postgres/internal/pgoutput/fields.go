package pgoutput

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/jackc/pglogrepl"
)

// ErrMalformed is a message that is cut short, or that the protocol does not allow.
var ErrMalformed = errors.New("the server sent a malformed replication message")

// fields reads the fields of a message. Past its end they are zero, and err says so.
type fields struct {
	rest      []byte
	malformed bool
}

func (f *fields) bytes(n int) []byte {
	if n < 0 || n > len(f.rest) {
		f.rest, f.malformed = nil, true
		return nil
	}
	field := f.rest[:n]
	f.rest = f.rest[n:]
	return field
}

// counted reads bytes that follow their length.
func (f *fields) counted() []byte { return f.bytes(int(int32(f.uint32()))) }

func (f *fields) uint8() byte {
	if b := f.bytes(1); b != nil {
		return b[0]
	}
	return 0
}

func (f *fields) uint16() int {
	if b := f.bytes(2); b != nil {
		return int(binary.BigEndian.Uint16(b))
	}
	return 0
}

func (f *fields) uint32() uint32 {
	if b := f.bytes(4); b != nil {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

func (f *fields) uint64() uint64 {
	if b := f.bytes(8); b != nil {
		return binary.BigEndian.Uint64(b)
	}
	return 0
}

func (f *fields) lsn() pglogrepl.LSN { return pglogrepl.LSN(f.uint64()) }

func (f *fields) string() string {
	text := string(f.bytes(bytes.IndexByte(f.rest, 0)))
	f.uint8()
	return text
}

func (f *fields) err() error {
	if f.malformed {
		return ErrMalformed
	}
	return nil
}
