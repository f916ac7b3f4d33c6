package chiauth

import (
	"net/http"
	"strings"
	"time"

	"github.com/chilogin/chilogin/auth"
	"github.com/chilogin/chilogin/internal/web"
)

// identity is the JSON that says who is logged in.
type identity struct {
	ID         string `json:"id"`
	Fresh      bool   `json:"fresh"`
	Remembered bool   `json:"remembered"`
	User       any    `json:"user,omitempty"`
}

// meJSON adds what the pages say of a user and their login.
type meJSON struct {
	*identity
	Username string     `json:"username,omitempty"`
	Login    *loginJSON `json:"login,omitempty"`
	Actor    *actorJSON `json:"actor,omitempty"`
}

// loginJSON is auth.LoginInfo.
type loginJSON struct {
	Device      string    `json:"device"`
	Proofs      []string  `json:"proofs"`
	ProvedAt    time.Time `json:"proved_at,omitzero"`
	Multifactor bool      `json:"multifactor"`
	Token       bool      `json:"token"`
	Restored    bool      `json:"restored"`
}

func me(c *Call) error {
	c.r = web.AsAPI(c.r)
	if err := c.Require(ForUser); err != nil {
		return err
	}
	answer := meJSON{identity: identify(c.Exchange, c.User), Username: c.Username(c.User), Actor: actorOf(c)}
	if l, ok := auth.CurrentLogin(c.Context()); ok {
		answer.Login = &loginJSON{l.DeviceID, strings.Fields(string(l.Proofs)), l.ProvedAt.UTC(), l.Multifactor, l.Token, l.Restored}
	}
	c.JSON(http.StatusOK, answer)
	return nil
}

// identify calls Config.PublicUser only for a caller that gets JSON.
func identify(x *Exchange, user auth.User) *identity {
	ctx := x.r.Context()
	who := &identity{ID: user.GetID(), Fresh: auth.IsFresh(ctx), Remembered: auth.IsRemembered(ctx)}
	if x.config.PublicUser != nil && x.WantsJSON() {
		who.User = x.config.PublicUser(user)
	}
	return who
}
