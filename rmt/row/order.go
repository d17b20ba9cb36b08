package row

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"
)

// A key cell's first byte. These numbers are part of the disk format.
const (
	keyListEnd      = 0x01
	keyLowVerbatim  = 0x02
	keyBigNegative  = 0x10
	keyZero         = 0x28 // plus the length of a positive integer, minus that of a negative one
	keyBigPositive  = 0x38
	keyFloat        = 0x40
	keyBytes        = 0x50
	keyList         = 0x60
	keyHighVerbatim = 0xf0
	keyNull         = 0xfe
)

// AppendKey appends bytes that sort as [Compare] orders values. No key is a
// prefix of another, so the keys of several cells can be joined.
func AppendKey(dst []byte, v Value) []byte {
	switch v.class {
	case classInt, classHighUint:
		if v.class == classInt && v.Int() < 0 {
			size := max(1, (bits.Len64(^v.n)+7)/8)
			return appendLowBytes(append(dst, byte(keyZero-size)), v.n, size)
		}
		size := (bits.Len64(v.n) + 7) / 8
		return appendLowBytes(append(dst, byte(keyZero+size)), v.n, size)
	case classBigPositive:
		return append(append(dst, keyBigPositive, byte(v.n)), v.Bytes()...)
	case classBigNegative:
		dst = append(dst, keyBigNegative, ^byte(v.n))
		for _, b := range v.Bytes() {
			dst = append(dst, ^b)
		}
		return dst
	case classFloat:
		return binary.BigEndian.AppendUint64(append(dst, keyFloat), floatOrder(v))
	case classBytes:
		return appendTerminated(append(dst, keyBytes), v.Bytes())
	case classList:
		dst = append(dst, keyList)
		for cells := v.List(); len(cells) > 0; {
			v, cells = cells.Next()
			dst = AppendKey(dst, v)
		}
		return append(dst, keyListEnd)
	case classVerbatim:
		return appendTerminated(append(dst, verbatimTag(v.Bytes())), v.Bytes())
	}
	return append(dst, keyNull)
}

// SkipKey returns what follows the first n cells of a key that [AppendKey] has made.
func SkipKey(key []byte, n int) []byte {
	for range n {
		tag := key[0]
		key = key[1:]
		switch tag {
		case keyNull:
		case keyFloat:
			key = key[8:]
		case keyBigPositive:
			key = key[1+int(key[0]):]
		case keyBigNegative:
			key = key[1+int(^key[0]):]
		case keyBytes, keyLowVerbatim, keyHighVerbatim:
			key = key[bytes.Index(key, []byte{0, 1})+2:]
		case keyList:
			for key[0] != keyListEnd {
				key = SkipKey(key, 1)
			}
			key = key[1:]
		default:
			key = key[max(int(tag)-keyZero, keyZero-int(tag)):]
		}
	}
	return key
}

// Compare orders two values of one type, or two integers of any types. NULL is
// last, NaN follows every other float, and the two float zeros are equal.
func Compare(a, b Value) int {
	if a.class == b.class {
		switch a.class {
		case classInt:
			return cmp.Compare(a.Int(), b.Int())
		case classBytes:
			return bytes.Compare(a.Bytes(), b.Bytes())
		case classFloat:
			return cmp.Compare(floatOrder(a), floatOrder(b))
		}
	}
	return bytes.Compare(AppendKey(nil, a), AppendKey(nil, b))
}

func appendLowBytes(dst []byte, n uint64, size int) []byte {
	dst = binary.BigEndian.AppendUint64(dst, n<<uint(64-8*size))
	return dst[:len(dst)-8+size]
}

func floatOrder(v Value) uint64 {
	switch {
	case v.Float() == 0:
		return 1 << 63
	case math.Signbit(v.Float()):
		return ^v.n
	}
	return v.n | 1<<63
}

// appendTerminated writes a zero byte as 00 ff and the end as 00 01.
func appendTerminated(dst, b []byte) []byte {
	for {
		i := bytes.IndexByte(b, 0)
		if i < 0 {
			return append(append(dst, b...), 0, 1)
		}
		dst, b = append(append(dst, b[:i]...), 0, 0xff), b[i+1:]
	}
}

func verbatimTag(text []byte) byte {
	if bytes.HasPrefix(text, []byte("-")) || bytes.HasPrefix(text, []byte("0000-")) || bytes.HasSuffix(text, []byte(" BC")) {
		return keyLowVerbatim
	}
	return keyHighVerbatim
}
