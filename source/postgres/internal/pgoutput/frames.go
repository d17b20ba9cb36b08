package pgoutput

import "github.com/jackc/pglogrepl"

// Frame is what a walsender sends: a message, or a keepalive.
type Frame struct {
	Message []byte

	Keepalive bool
	// Sent is how far a keepalive says that the log has been sent.
	Sent pglogrepl.LSN
	// WantsReply says that the server waits for a status.
	WantsReply bool
}

// ParseFrame parses the data of one CopyData from a walsender.
func ParseFrame(data []byte) (Frame, error) {
	f := fields{rest: data}
	switch f.uint8() {
	case pglogrepl.XLogDataByteID:
		f.bytes(24) // two positions and a time, none of which orders anything
		return Frame{Message: f.rest}, f.err()
	case pglogrepl.PrimaryKeepaliveMessageByteID:
		frame := Frame{Keepalive: true, Sent: f.lsn()}
		f.uint64() // the server's clock
		frame.WantsReply = f.uint8() != 0
		return frame, f.err()
	}
	return Frame{}, ErrMalformed
}

// CopyHeader starts COPY's binary format: a signature, no flags and no extension.
const CopyHeader = "PGCOPY\n\xff\r\n\x00\x00\x00\x00\x00\x00\x00\x00\x00"

// ParseCopyRow returns the message in a row of COPY's binary format that has one column, or reports the trailer.
func ParseCopyRow(data []byte) (message []byte, trailer bool, err error) {
	f := fields{rest: data}
	if f.uint16() == 0xffff {
		return nil, true, nil
	}
	message = f.counted()
	return message, false, f.err()
}
