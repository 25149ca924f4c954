package wire

import (
	"bytes"
	"compress/zlib"
	"fmt"
	"io"
	"sync"
)

// A zlib writer holds about a megabyte of tables, so they are shared.
var deflaters = sync.Pool{New: func() any { return zlib.NewWriter(nil) }}

// Deflate appends the zlib stream of data.
func Deflate(dst, data []byte) []byte {
	out := bytes.NewBuffer(dst)
	w, _ := deflaters.Get().(*zlib.Writer)
	w.Reset(out)
	_, _ = w.Write(data) // a bytes.Buffer never fails
	_ = w.Close()
	deflaters.Put(w)
	return out.Bytes()
}

// Inflate appends what a zlib stream holds. It stops with [ErrTooLarge] as
// soon as that passes limit bytes.
func Inflate(dst, stream []byte, limit int) ([]byte, error) {
	r, err := zlib.NewReader(bytes.NewReader(stream))
	if err != nil {
		return dst, fmt.Errorf("%w: %w", ErrZlib, err)
	}
	out := bytes.NewBuffer(dst)
	n, err := out.ReadFrom(io.LimitReader(r, int64(min(limit, 1<<31-2))+1))
	switch {
	case err != nil:
		return dst, fmt.Errorf("%w: %w", ErrZlib, err)
	case n > int64(limit):
		return dst, fmt.Errorf("%w: the payload inflates to more than %d bytes", ErrTooLarge, limit)
	}
	return out.Bytes(), nil
}

// IsZlib reports whether data starts with a zlib header. No JSON object does.
func IsZlib(data []byte) bool {
	const deflate, largestWindow = 8, 7
	return len(data) >= 2 && data[0]&0x0f == deflate && data[0]>>4 <= largestWindow &&
		(int(data[0])<<8|int(data[1]))%31 == 0
}
