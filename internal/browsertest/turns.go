package browsertest

import "context"

type turnKey struct{}

func withTurns(ctx context.Context) context.Context {
	return context.WithValue(ctx, turnKey{}, make(chan struct{}, 1)) // A mutex would stop synctest's clock.
}

// TakeTurn is for a fake store. It makes the calls of one in-process request run one at a time,
// so that a test's hook needs no lock of its own, and can still send another request.
func TakeTurn(ctx context.Context) (done func()) {
	turn, isRequest := ctx.Value(turnKey{}).(chan struct{})
	if !isRequest {
		return func() {}
	}
	turn <- struct{}{}
	return func() { <-turn }
}
