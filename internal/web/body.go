package web

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
)

const maxReceived = 1 << 20

// ReceiveBody waits for the rest of a request's body, so that the client cannot
// hold up what follows. The body can still be read. If it was cut short or is over
// 1 MiB, that read ends in the error.
func ReceiveBody(r *http.Request) {
	if r.Body == nil || r.Body == http.NoBody {
		return
	}
	content, err := io.ReadAll(http.MaxBytesReader(nil, r.Body, maxReceived))
	r.Body = received{bytes.NewReader(content), cmp.Or(err, io.EOF), r.Body}
}

type received struct {
	content *bytes.Reader
	end     error
	io.Closer
}

func (b received) Read(p []byte) (int, error) {
	if b.content.Len() == 0 {
		return 0, b.end
	}
	return b.content.Read(p)
}
