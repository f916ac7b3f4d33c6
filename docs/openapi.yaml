openapi: 3.0.3
info:
  title: chilogin subrouter
  version: "1"
  description: |
    What `chiauth.Router` answers to a program: one that sends a JSON body or `Accept: application/json`.
    The login travels in cookies, so the client must keep them, and take new ones from any response.
    A client that keeps no cookies gets a bearer token from `/token`, if the app has turned tokens on.

    The routes under `/totp`, `/passkeys`, `/oidc` and `/email` exist only if the app has that method. Their
    POSTs take a form as well as JSON.

    While somebody is impersonating the user, a route answers 403 `impersonating` unless it is `/logout`,
    `/stop-impersonating`, a file, or a GET of `/login`, `/me`, `/devices`, `/security` or `/problem`.

    A route that changes credentials needs a proof that is at most ten minutes old. If the app uses `Gate.SecondFactorRequired`, a user
    who has a second factor or a passkey must also have given it in that time. Otherwise the answer is 401 `second_factor_required`: see `/step-up`.

    A later release may add fields to any answer, and codes to any error. A client must ignore a field that it
    does not know, and treat an unknown code by its status.

    Errors are RFC 9457 problems. Switch on `code`; `detail` is for people. An app that sets
    `auth.Config.ErrorHandler`, `Unauthorized` or `NeedsRefresh` writes those answers itself.
  license:
    name: MIT
servers:
  - url: /auth
    description: Wherever the app mounts the subrouter.
security:
  - session: []
  - remember: []
  - token: []

paths:
  /login:
    get:
      operationId: loginPage
      summary: The login form, for browsers
      security: []
      responses:
        "200": {$ref: "#/components/responses/Page"}
        "406": {$ref: "#/components/responses/OnlyAPage"}
        "503": {$ref: "#/components/responses/Unavailable"}
    post:
      operationId: logIn
      summary: Log in
      security: []
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/Credentials"}}
          application/x-www-form-urlencoded: {schema: {$ref: "#/components/schemas/Credentials"}}
          multipart/form-data: {schema: {$ref: "#/components/schemas/Credentials"}}
      responses:
        "200": {$ref: "#/components/responses/LoggedIn"}
        "400":
          description: As at `/reauthenticate`. `unexpected_token` means that the request has a bearer token, and so can get no cookie.
          content:
            application/problem+json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Problem"
                  - properties: {code: {enum: [malformed_body, missing_username, missing_password, credentials_too_long, https_required, unexpected_token]}}
        "401":
          description: The credentials are wrong, or a second factor is owed at the URL `next`.
          headers:
            WWW-Authenticate: {$ref: "#/components/headers/Challenge"}
          content:
            application/problem+json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Problem"
                  - properties: {code: {enum: [wrong_credentials, second_factor_required]}}
        "403": {$ref: "#/components/responses/Refused"}
        "409": {$ref: "#/components/responses/SessionEnded"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/Unsupported"}
        "429": {$ref: "#/components/responses/Throttled"}
        "500": {$ref: "#/components/responses/AppFault"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /logout:
    get:
      operationId: logoutPage
      summary: The logout button, for browsers
      security: []
      responses:
        "200": {$ref: "#/components/responses/Page"}
        "406": {$ref: "#/components/responses/OnlyAPage"}
        "503": {$ref: "#/components/responses/Unavailable"}
    post:
      operationId: logOut
      summary: Log out
      description: |
        It ends the bearer token that it is sent with. It is no error if nobody is logged in. A body is ignored.
        After a login at a provider that has `LogOutAtProvider`, send the browser to `next`, which logs it out there too.
        During an impersonation it ends that, and the actor's login too unless that is another manager's. The user's logins go on.
      security: []
      responses:
        "200": {$ref: "#/components/responses/Ended"}
        "403": {$ref: "#/components/responses/CrossOrigin"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /reauthenticate:
    get:
      operationId: reauthenticatePage
      summary: The reauthentication form, for browsers
      responses:
        "200": {$ref: "#/components/responses/Page"}
        "403": {$ref: "#/components/responses/Impersonating"}
        "406": {$ref: "#/components/responses/OnlyAPage"}
        "503": {$ref: "#/components/responses/Unavailable"}
    post:
      operationId: reauthenticate
      summary: Make the login fresh
      description: Another user's credentials count as wrong ones.
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/Confirmation"}}
          application/x-www-form-urlencoded: {schema: {$ref: "#/components/schemas/Confirmation"}}
          multipart/form-data: {schema: {$ref: "#/components/schemas/Confirmation"}}
      responses:
        "200": {$ref: "#/components/responses/LoggedIn"}
        "400": {$ref: "#/components/responses/BadInput"}
        "401":
          description: Nobody is logged in, the credentials are wrong, or a second factor is owed at the URL `next`.
          headers:
            WWW-Authenticate: {$ref: "#/components/headers/Challenge"}
          content:
            application/problem+json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Problem"
                  - properties: {code: {enum: [login_required, wrong_credentials, second_factor_required]}}
        "403": {$ref: "#/components/responses/Refused"}
        "409": {$ref: "#/components/responses/SessionEnded"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/Unsupported"}
        "429": {$ref: "#/components/responses/Throttled"}
        "500": {$ref: "#/components/responses/AppFault"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /me:
    get:
      operationId: getIdentity
      summary: Who is logged in
      responses:
        "200":
          description: The current login.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Identity"}}
        "401": {$ref: "#/components/responses/LoginRequired"}
        "500":
          description: The app's `PublicUser` returned something that JSON cannot hold.
          content:
            application/problem+json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Problem"
                  - properties: {code: {enum: [misconfigured]}}
        "503": {$ref: "#/components/responses/Unavailable"}

  /devices:
    get:
      operationId: listDevices
      summary: List the user's logins
      responses:
        "200":
          description: The current device, then the others with the most recently seen first.
          content:
            application/json: {schema: {$ref: "#/components/schemas/DeviceList"}}
        "401": {$ref: "#/components/responses/LoginRequired"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /devices/{id}/revoke:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    get: {operationId: openDevicesRevoke, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: revokeDevice
      summary: End one login
      description: It is no error if the user has no such device. Ending the current one is a logout.
      responses:
        "200": {$ref: "#/components/responses/Ended"}
        "401": {$ref: "#/components/responses/FreshLoginRequired"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /devices/revoke-others:
    get: {operationId: openDevicesRevokeOthers, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: revokeOtherDevices
      summary: End all logins but the current one
      responses:
        "200": {$ref: "#/components/responses/Ended"}
        "401": {$ref: "#/components/responses/FreshLoginRequired"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /token:
    get: {operationId: openToken, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: issueToken
      summary: Get a bearer token
      description: It exists only with `auth.Config.TokenLifetime`. `remember` and `next` are ignored.
      security: []
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/Credentials"}}
          application/x-www-form-urlencoded: {schema: {$ref: "#/components/schemas/Credentials"}}
          multipart/form-data: {schema: {$ref: "#/components/schemas/Credentials"}}
      responses:
        "200": {$ref: "#/components/responses/Issued"}
        "400":
          description: "`detail` names the cause."
          content:
            application/problem+json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Problem"
                  - properties: {code: {enum: [malformed_body, missing_username, missing_password, credentials_too_long]}}
        "401":
          description: The credentials are wrong, or a second factor is owed. Send that with `ticket` to the URL `next`.
          headers:
            WWW-Authenticate: {$ref: "#/components/headers/Challenge"}
          content:
            application/problem+json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Problem"
                  - properties: {code: {enum: [wrong_credentials, second_factor_required]}}
        "403": {$ref: "#/components/responses/Refused"}
        "409": {$ref: "#/components/responses/SessionEnded"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/Unsupported"}
        "429": {$ref: "#/components/responses/Throttled"}
        "500": {$ref: "#/components/responses/AppFault"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /security:
    get:
      operationId: securityPage
      summary: The user's ways to log in
      description: "It exists only with `Config.Methods`."
      responses:
        "200":
          description: What the security page shows, or for a browser the page.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Security"}}
            text/html: {}
        "401": {$ref: "#/components/responses/LoginRequired"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /step-up:
    get:
      operationId: stepUpPage
      summary: The way to the user's second factor, for browsers
      responses:
        "200": {$ref: "#/components/responses/Page"}
        "403": {$ref: "#/components/responses/Impersonating"}
        "404": {$ref: "#/components/responses/NoStepUp"}
        "406": {$ref: "#/components/responses/OnlyAPage"}
    post:
      operationId: stepUp
      summary: Begin to give a second factor alone
      description: |
        Call it after a 401 `second_factor_required` that has no `next`: from a route behind `Gate.SecondFactorRequired`, or
        from one that changes credentials. It never answers 200, and its problem says what to do. The login gets no fresher.
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/Return"}}
      responses:
        "400":
          description: A bearer token cannot step up. Get a new one, with the factor.
          content:
            application/problem+json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Problem"
                  - properties: {code: {enum: [unexpected_token]}}
        "401":
          description: Nobody is logged in, or the step-up has begun and the factor is owed at the URL `next`.
          headers:
            WWW-Authenticate: {$ref: "#/components/headers/Challenge"}
          content:
            application/problem+json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Problem"
                  - properties: {code: {enum: [login_required, second_factor_required]}}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NoStepUp"}
        "409":
          description: The user has only passkeys, and must use `/passkeys/reauthenticate`; or they have no factor, and must set one up.
          content:
            application/problem+json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Problem"
                  - properties: {code: {enum: [passkey_required, no_second_factor]}}
        "503": {$ref: "#/components/responses/Unavailable"}

  /stop-impersonating:
    get: {operationId: openStopImpersonating, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: stopImpersonating
      summary: Stop acting as another user
      description: "It exists only with `auth.Config.MayImpersonate`. The actor's own login goes on. It is no error if there is no impersonation."
      security: []
      responses:
        "200": {$ref: "#/components/responses/Done"}
        "403": {$ref: "#/components/responses/CrossOrigin"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /cancel:
    get: {operationId: openCancel, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: cancel
      summary: End a login that waits for its second factor
      description: "It exists only if a method is a second factor. It is no error if no login waits."
      security: []
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/Ticket"}}
      responses:
        "200": {$ref: "#/components/responses/Ended"}
        "403": {$ref: "#/components/responses/Forbidden"}

  /problem:
    get:
      operationId: problemPage
      summary: Why a form was refused, for browsers
      security: []
      responses:
        "406": {$ref: "#/components/responses/OnlyAPage"}

  /logged-out:
    get:
      operationId: returnFromProviderLogout
      summary: Come back from a provider's logout
      description: It exists only if a provider has `LogOutAtProvider`. It ends no login.
      security: []
      parameters:
        - {name: state, in: query, description: The next URL., schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/Ended"}
        "403": {$ref: "#/components/responses/Impersonating"}

  /forms.js:
    get:
      operationId: getFormsScript
      summary: The script that stops a second click
      security: []
      responses:
        "200": {$ref: "#/components/responses/Asset"}

  /style.css:
    get:
      operationId: getStyles
      summary: The built-in styles
      description: "It exists only with `Config.Render`."
      security: []
      responses:
        "200": {$ref: "#/components/responses/Asset"}

  /totp:
    get:
      operationId: totpPage
      summary: The form for a code, for browsers
      security: []
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/TOTPRefused"}
    post:
      operationId: giveCode
      summary: Give the second factor
      description: "It finishes what `/login`, `/reauthenticate` or `/token` began, and answers as that would have. After `/step-up` it answers as a login does."
      security: []
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/Code"}}
      responses:
        "200": {$ref: "#/components/responses/Admitted"}
        default: {$ref: "#/components/responses/TOTPRefused"}

  /totp/setup:
    get:
      operationId: totpSetupPage
      summary: The start of the set-up, for browsers
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/TOTPRefused"}
    post:
      operationId: setUpTOTP
      summary: Get a new secret
      description: "It needs a cookie login whose proof is at most ten minutes old. A user who must enrol before they are let in can call it too. The secret counts only once it is confirmed."
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/Ticket"}}
      responses:
        "200": {$ref: "#/components/responses/Secret"}
        default: {$ref: "#/components/responses/TOTPRefused"}

  /totp/confirm:
    get: {operationId: openTotpConfirm, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: confirmTOTP
      summary: Turn the new secret on
      description: "It needs what `/totp/setup` needs, and ends the user's other logins."
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/Code"}}
      responses:
        "200": {$ref: "#/components/responses/RecoveryCodes"}
        default: {$ref: "#/components/responses/TOTPRefused"}

  /totp/codes:
    get:
      operationId: recoveryCodesPage
      summary: The recovery codes that a browser has yet to save
      description: A program gets its codes only once, and an empty object here.
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/TOTPRefused"}
    post:
      operationId: confirmRecoveryCodesSaved
      summary: Stop showing them, for browsers
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/TOTPRefused"}

  /totp/recovery-codes:
    get: {operationId: askTotpRecoveryCodes, summary: "The question before it, for browsers", responses: {default: {$ref: "#/components/responses/TOTPRefused"}}}
    post:
      operationId: renewRecoveryCodes
      summary: Replace the recovery codes
      description: "It needs a cookie login whose proof is at most ten minutes old."
      responses:
        "200": {$ref: "#/components/responses/RecoveryCodes"}
        default: {$ref: "#/components/responses/TOTPRefused"}

  /totp/remove:
    get: {operationId: askTotpRemove, summary: "The question before it, for browsers", responses: {default: {$ref: "#/components/responses/TOTPRefused"}}}
    post:
      operationId: removeTOTP
      summary: Turn the second factor off
      description: "It needs a cookie login whose proof is at most ten minutes old."
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/TOTPRefused"}

  /passkey.js:
    get:
      operationId: getPasskeyScript
      summary: The built-in pages' script
      security: []
      responses:
        "200": {$ref: "#/components/responses/Asset"}

  /passkeys:
    get:
      operationId: listPasskeys
      summary: List the user's passkeys
      responses:
        "200": {$ref: "#/components/responses/Passkeys"}
        default: {$ref: "#/components/responses/PasskeyRefused"}

  /passkeys/login/options:
    get: {operationId: openPasskeysLoginOptions, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: startPasskeyLogin
      summary: Get a challenge for a login or a token
      description: It sets a cookie, which the next request must carry. Only `/passkeys/token` may do without.
      security: []
      responses:
        "200": {$ref: "#/components/responses/Options"}
        default: {$ref: "#/components/responses/PasskeyRefused"}

  /passkeys/login:
    get: {operationId: openPasskeysLogin, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: logInByPasskey
      summary: Log in
      security: []
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/Assertion"}}
      responses:
        "200": {$ref: "#/components/responses/LoggedIn"}
        default: {$ref: "#/components/responses/PasskeyRefused"}

  /passkeys/token:
    get: {operationId: openPasskeysToken, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: issueTokenByPasskey
      summary: Get a bearer token
      description: |
        It exists only with `auth.Config.TokenLifetime`. It needs no cookie if the request for the challenge had
        no `Origin`, no `Sec-Fetch-Site` and no passkey cookie, as a native app's has not.
      security: []
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/Assertion"}}
      responses:
        "200": {$ref: "#/components/responses/Issued"}
        default: {$ref: "#/components/responses/PasskeyRefused"}

  /passkeys/reauthenticate/options:
    get: {operationId: openPasskeysReauthenticateOptions, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: startPasskeyReauthentication
      summary: Get a challenge for a reauthentication
      responses:
        "200": {$ref: "#/components/responses/Options"}
        default: {$ref: "#/components/responses/PasskeyRefused"}

  /passkeys/reauthenticate:
    get: {operationId: openPasskeysReauthenticate, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: reauthenticateByPasskey
      summary: Make the login fresh
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/Assertion"}}
      responses:
        "200": {$ref: "#/components/responses/LoggedIn"}
        default: {$ref: "#/components/responses/PasskeyRefused"}

  /passkeys/add/options:
    get: {operationId: openPasskeysAddOptions, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: startAddingPasskey
      summary: Get a challenge for a new passkey
      description: "It needs a cookie login whose proof is at most ten minutes old."
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/PasskeyName"}}
      responses:
        "200": {$ref: "#/components/responses/Options"}
        default: {$ref: "#/components/responses/PasskeyRefused"}

  /passkeys/add:
    get: {operationId: openPasskeysAdd, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: addPasskey
      summary: Add a passkey
      description: "It needs a cookie login whose proof is at most ten minutes old."
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/Creation"}}
      responses:
        "200": {$ref: "#/components/responses/Passkey"}
        default: {$ref: "#/components/responses/PasskeyRefused"}

  /passkeys/{id}/rename:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    get: {operationId: openPasskeysRename, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: renamePasskey
      summary: Rename a passkey
      description: "It needs a cookie login whose proof is at most ten minutes old."
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/PasskeyName"}}
      responses:
        "200": {$ref: "#/components/responses/Passkey"}
        default: {$ref: "#/components/responses/PasskeyRefused"}

  /passkeys/{id}/remove:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    get: {operationId: askPasskeysRemove, summary: "The question before it, for browsers", responses: {default: {$ref: "#/components/responses/PasskeyRefused"}}}
    post:
      operationId: removePasskey
      summary: Remove a passkey
      description: "It needs a cookie login whose proof is at most ten minutes old."
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/PasskeyRefused"}

  /oidc:
    get:
      operationId: listProviders
      summary: List the providers
      security: []
      responses:
        "200": {$ref: "#/components/responses/Providers"}
        default: {$ref: "#/components/responses/ProviderRefused"}

  /oidc/{provider}:
    parameters:
      - {name: provider, in: path, required: true, schema: {type: string}}
    get:
      operationId: getProviderLogin
      summary: Start a login at a provider
      description: A browser that comes from another site gets a page with a button, so that no link logs a user in unasked.
      security: []
      parameters:
        - {name: next, in: query, schema: {type: string}}
        - {name: remember, in: query, schema: {type: boolean}}
      responses:
        "200": {$ref: "#/components/responses/Trip"}
        default: {$ref: "#/components/responses/ProviderRefused"}
    post:
      operationId: startProviderLogin
      summary: Start a login at a provider
      description: A form on another site leads to the page with the button. A script on another site is refused.
      security: []
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/Departure"}}
      responses:
        "200": {$ref: "#/components/responses/Trip"}
        default: {$ref: "#/components/responses/ProviderRefused"}

  /oidc/{provider}/reauthenticate:
    parameters:
      - {name: provider, in: path, required: true, schema: {type: string}}
    get:
      operationId: getProviderReauthentication
      summary: Start a reauthentication at a provider
      parameters:
        - {name: next, in: query, schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/Trip"}
        default: {$ref: "#/components/responses/ProviderRefused"}
    post:
      operationId: startProviderReauthentication
      summary: Start a reauthentication at a provider
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/Departure"}}
      responses:
        "200": {$ref: "#/components/responses/Trip"}
        default: {$ref: "#/components/responses/ProviderRefused"}

  /oidc/{provider}/link:
    parameters:
      - {name: provider, in: path, required: true, schema: {type: string}}
    get: {operationId: openOidcLink, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: linkProvider
      summary: Start linking an account at a provider
      description: "It exists only with `oidc.Config.Link`. It needs a cookie login whose proof is at most ten minutes old."
      responses:
        "200": {$ref: "#/components/responses/Trip"}
        default: {$ref: "#/components/responses/ProviderRefused"}

  /oidc/{provider}/unlink:
    parameters:
      - {name: provider, in: path, required: true, schema: {type: string}}
    get: {operationId: askOidcUnlink, summary: "The question before it, for browsers", responses: {default: {$ref: "#/components/responses/ProviderRefused"}}}
    post:
      operationId: unlinkProvider
      summary: Unlink a provider
      description: "It exists only with `oidc.Config.Unlink`. It needs a cookie login whose proof is at most ten minutes old."
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/ProviderRefused"}

  /oidc/{provider}/callback:
    parameters:
      - {name: provider, in: path, required: true, schema: {type: string}}
    get:
      operationId: getProviderCallback
      summary: Come back from a provider
      description: "It answers as `/login` or `/reauthenticate` would. After a link, the answer is empty."
      security: []
      parameters:
        - {name: state, in: query, schema: {type: string}}
        - {name: code, in: query, schema: {type: string}}
        - {name: iss, in: query, schema: {type: string}}
        - {name: error, in: query, schema: {type: string}}
        - {name: error_description, in: query, schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/Admitted"}
        default: {$ref: "#/components/responses/ProviderRefused"}
    post:
      operationId: postProviderCallback
      summary: Come back from a provider
      description: "It answers as `/login` or `/reauthenticate` would. After a link, the answer is empty."
      security: []
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/Callback"}}
      responses:
        "200": {$ref: "#/components/responses/Admitted"}
        default: {$ref: "#/components/responses/ProviderRefused"}

  /oidc/{provider}/logout:
    parameters:
      - {name: provider, in: path, required: true, schema: {type: string}}
    get: {operationId: openOidcLogout, security: [], responses: {"405": {$ref: "#/components/responses/OnlyAForm"}}}
    post:
      operationId: backChannelLogout
      summary: Take a back-channel logout from a provider
      security: []
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded:
            schema: {type: object, required: [logout_token], properties: {logout_token: {type: string}}}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        "400": {$ref: "#/components/responses/OAuthError"}
        "503": {$ref: "#/components/responses/OAuthError"}

  /email:
    get:
      operationId: emailLoginPage
      summary: The form for a mail to log in, for browsers
      security: []
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/EmailRefused"}
    post:
      operationId: askForLoginMail
      summary: Ask for a mail to log in
      description: |
        It exists unless `email.Config.NoLogin` is set. An unknown address gets no mail or, with `email.Config.Create`, one to sign up.
      security: []
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/MailRequest"}}
      responses:
        "200": {$ref: "#/components/responses/MailAskedFor"}
        default: {$ref: "#/components/responses/EmailRefused"}

  /email/reset:
    get:
      operationId: emailResetPage
      summary: The form for a forgotten password, for browsers
      security: []
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/EmailRefused"}
    post:
      operationId: askForResetMail
      summary: Ask for a mail to choose a new password
      description: |
        It exists only with `email.Config.PasswordURL`. The mail logs its user in, with that page as `next`.
        Trust in the browser does not spare the second factor. An unknown address gets no mail.
      security: []
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/MailRequest"}}
      responses:
        "200": {$ref: "#/components/responses/MailAskedFor"}
        default: {$ref: "#/components/responses/EmailRefused"}

  /email/sign-up:
    get:
      operationId: emailSignUpPage
      summary: The form to sign up, for browsers
      security: []
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/EmailRefused"}
    post:
      operationId: askForSignUpMail
      summary: Ask for a mail to sign up
      description: |
        It exists only with `email.Config.Create`. The user is made when the mail is used, and `next` is then any `email.Config.PasswordURL`.
        An address that has an account gets a mail to reset the password or, without `PasswordURL`, one to log in.
      security: []
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/MailRequest"}}
      responses:
        "200": {$ref: "#/components/responses/MailAskedFor"}
        default: {$ref: "#/components/responses/EmailRefused"}

  /email/change:
    get:
      operationId: emailChangePage
      summary: The form for a new address, for browsers
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/EmailRefused"}
    post:
      operationId: askForChangeMail
      summary: Ask for a mail at a new address
      description: |
        It exists only with `email.Config.Change`. It needs a cookie login whose proof is at most ten minutes old, and so does using the mail.
        An address that has an account gets no mail. The user's own gets no cookie either, since nothing is left to do.
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/MailRequest"}}
      responses:
        "200": {$ref: "#/components/responses/MailAskedFor"}
        default: {$ref: "#/components/responses/EmailRefused"}

  /email/code:
    get:
      operationId: emailCodePage
      summary: The form for a mail's code, for browsers
      security: []
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/EmailRefused"}
    post:
      operationId: giveMailCode
      summary: Use a mail by its code
      description: It must carry the cookie that the request for the mail set. Five wrong codes end the mail.
      security: []
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/MailCode"}}
      responses:
        "200": {$ref: "#/components/responses/MailUsed"}
        default: {$ref: "#/components/responses/EmailRefused"}

  /email/link:
    parameters:
      - {name: token, in: query, description: The token of the mail's link., schema: {type: string}}
    get:
      operationId: emailLinkPage
      summary: Where a mail's link leads, for browsers
      description: It shows the account and a button, and does not use the mail up.
      security: []
      responses:
        "200": {$ref: "#/components/responses/Page"}
        "302": {description: "The mail is for a change of address. Its token moves into a cookie, and the same page follows without it."}
        default: {$ref: "#/components/responses/EmailRefused"}
    post:
      operationId: useMailLink
      summary: Use a mail by its link
      description: It needs no cookie of the client that asked for the mail. The token is in the body, or else in the query.
      security: []
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/MailLink"}}
      responses:
        "200": {$ref: "#/components/responses/MailUsed"}
        default: {$ref: "#/components/responses/EmailRefused"}

components:
  securitySchemes:
    session: {type: apiKey, in: cookie, name: __Host-session, description: The app's settings may change the name.}
    remember: {type: apiKey, in: cookie, name: __Host-remember_token, description: "Restores a login, not fresh."}
    token: {type: http, scheme: bearer, description: "From `/token`. It cannot be confirmed, and cannot change credentials."}

  headers:
    Challenge:
      description: |
        A bearer token that does not work gets `Bearer error="invalid_token"`. One that works, but not for this route,
        gets `Bearer error="insufficient_user_authentication"`.
      required: true
      schema: {type: string, example: 'Session realm="login"'}

  schemas:
    Credentials:
      type: object
      description: At most 16 KiB. Other fields are ignored.
      required: [password]
      properties:
        username: {type: string, description: "Required, unless `email` takes its place. At most 512 bytes after trimming."}
        email: {type: string, description: "Another name for `username`, if the app sets `Config.UsernameIsEmail`."}
        password: {type: string, format: password, minLength: 1, description: "At most 1,024 bytes."}
        remember: {type: boolean}
        next: {type: string, description: Where to go afterwards. It is ignored if it leaves the site or has more than 4 KiB.}
    Confirmation:
      type: object
      required: [password]
      properties:
        username: {type: string, description: Required unless the app sets `Config.Username`.}
        email: {type: string}
        password: {type: string, format: password, minLength: 1}
        next: {type: string}
    Identity:
      type: object
      additionalProperties: true
      required: [id, fresh, remembered]
      properties:
        id: {type: string}
        fresh: {type: boolean, description: "If false, ending a login needs `/reauthenticate` first."}
        remembered: {type: boolean}
        user: {description: "What the app's `Config.PublicUser` returns, if it is set."}
        username: {type: string, description: "What the app's `Config.Username` returns, if it is set."}
        login: {$ref: "#/components/schemas/CurrentLogin"}
        actor: {$ref: "#/components/schemas/Actor"}
    CurrentLogin:
      type: object
      additionalProperties: true
      description: It is absent during an impersonation, and for a user of `auth.Config.LoadRequest` or `LoadHeader`.
      required: [device, proofs, multifactor, token, restored]
      properties:
        device: {type: string, description: Its `id` at `/devices`.}
        proofs:
          type: array
          items: {type: string}
          description: The latest, whether of the login, a reauthentication or a step-up. There are none after a restore, or for another client.
          example: [password, totp]
        proved_at: {type: string, format: date-time, description: "Their time, if it is known."}
        multifactor: {type: boolean, description: They had a second factor or a passkey.}
        token: {type: boolean, description: The login is a bearer token.}
        restored: {type: boolean, description: "A remember cookie or a migration began the session, and there has been no proof since."}
    Actor:
      type: object
      additionalProperties: true
      description: Who is impersonating the user, if anybody is. They may be a user of another manager.
      required: [id]
      properties:
        id: {type: string}
    Security:
      type: object
      additionalProperties: true
      required: [has_password, methods]
      properties:
        locked:
          type: string
          description: The code with which a change of credentials would be refused now, if it would.
          example: second_factor_required
        has_password: {type: boolean}
        methods: {$ref: "#/components/schemas/MethodStatuses"}
    MethodStatuses:
      type: object
      additionalProperties: true
      description: A field for each of the app's methods that has a `Definition.Status`.
      properties:
        totp: {$ref: "#/components/schemas/TOTPStatus"}
        passkey: {$ref: "#/components/schemas/PasskeyList"}
        oidc: {$ref: "#/components/schemas/ProviderList"}
        email: {$ref: "#/components/schemas/EmailStatus"}
    TOTPStatus:
      type: object
      additionalProperties: true
      required: [enrolled, required, unfinished, recovery_codes_left]
      properties:
        enrolled: {type: boolean}
        required: {type: boolean, description: The app does not let this user turn it off.}
        unfinished: {type: boolean, description: "The set-up was cut short, so the user may not have seen their recovery codes."}
        recovery_codes_left: {type: integer, minimum: 0}
    EmailStatus:
      type: object
      additionalProperties: true
      required: [can_change]
      properties:
        address: {type: string, description: "What the app's `email.Config.Address` returns, if it is set and the user has one."}
        can_change: {type: boolean, description: The app has `/email/change`.}
    Return:
      type: object
      properties:
        next: {type: string, description: Where to go once the factor has been given.}
    Login:
      type: object
      additionalProperties: true
      required: [id, fresh, remembered, next]
      properties:
        id: {type: string}
        fresh: {type: boolean}
        remembered: {type: boolean}
        user: {description: "What the app's `Config.PublicUser` returns, if it is set."}
        next: {type: string, description: Where a browser would land. It is safe to navigate to.}
    Ending:
      type: object
      additionalProperties: true
      properties:
        next: {type: string, description: Where a browser would land. It is there only if the caller was logged out.}
    DeviceList:
      type: object
      additionalProperties: true
      required: [devices]
      properties:
        devices: {type: array, items: {$ref: "#/components/schemas/Device"}}
    Device:
      type: object
      additionalProperties: true
      required: [id, name, user_agent, created, last_seen, remembered, current]
      properties:
        id: {type: string}
        name: {type: string, description: In the language of `Accept-Language`., example: Firefox on Windows}
        browser: {type: string, example: Firefox}
        system: {type: string, example: Windows}
        user_agent: {type: string, maxLength: 256, description: "Whatever the client claimed, so escape it."}
        address: {type: string, example: 203.0.113.7}
        created: {type: string, format: date-time}
        last_seen: {type: string, format: date-time, description: Up to a minute behind.}
        remembered: {type: boolean}
        current: {type: boolean}
        token: {type: boolean, description: It is there only for a bearer token.}
        proofs: {type: array, items: {type: string}, description: "How the login was proved, if that is known.", example: [password, totp]}
    Token:
      type: object
      additionalProperties: true
      required: [id, fresh, remembered, token, expires_at]
      properties:
        id: {type: string}
        fresh: {type: boolean}
        remembered: {type: boolean}
        user: {description: "What the app's `Config.PublicUser` returns, if it is set."}
        token: {type: string, description: "Send it as `Authorization: Bearer`."}
        expires_at: {type: string, format: date-time}
    Outcome:
      type: object
      additionalProperties: true
      description: The fields of a `Login` or of a `Token`, according to what was asked for.
      properties:
        id: {type: string}
        fresh: {type: boolean}
        remembered: {type: boolean}
        user: {}
        next: {type: string}
        token: {type: string}
        expires_at: {type: string, format: date-time}
    Nothing: {type: object, additionalProperties: true}
    Ticket:
      type: object
      properties:
        ticket: {type: string, description: From the 401 of `/token`. A browser has a cookie in its place.}
    Code:
      type: object
      required: [code]
      properties:
        code: {type: string, description: "Six digits, or at `/totp` a recovery code. Spaces and dashes do not count."}
        trust:
          type: boolean
          description: |
            Spare this client the code at the user's later logins, which are then not fresh. It counts only with `Config.TrustBrowserFor`,
            and only if the code finishes a login. The client must keep the cookie that the answer sets.
        ticket: {type: string, description: From the 401 of `/token`. A browser has a cookie in its place.}
    Secret:
      type: object
      additionalProperties: true
      required: [secret, uri]
      properties:
        secret: {type: string, description: Base32.}
        uri: {type: string, description: The `otpauth` URI to show as a QR code.}
    RecoveryCodes:
      type: object
      additionalProperties: true
      description: If the user had to enrol before they were let in, it has the fields of a `Login` or of a `Token` too.
      required: [recovery_codes]
      properties:
        recovery_codes: {type: array, items: {type: string}, description: They cannot be shown again.}
        id: {type: string}
        fresh: {type: boolean}
        remembered: {type: boolean}
        user: {}
        next: {type: string, description: "Where the user lands or, without `id`, a further second factor."}
        ticket: {type: string, description: For that further factor.}
        token: {type: string}
        expires_at: {type: string, format: date-time}
    Options:
      type: object
      additionalProperties: true
      required: [publicKey]
      properties:
        publicKey: {type: object, description: For `PublicKeyCredential.parseRequestOptionsFromJSON` or `parseCreationOptionsFromJSON`.}
    Assertion:
      type: object
      required: [credential]
      properties:
        credential: {type: object, description: The authenticator's answer in WebAuthn's JSON form.}
        remember: {type: boolean}
        next: {type: string}
    Creation:
      type: object
      required: [credential]
      properties:
        credential: {type: object, description: The authenticator's answer in WebAuthn's JSON form.}
        name: {type: string}
    PasskeyName:
      type: object
      properties:
        name: {type: string}
    Passkey:
      type: object
      additionalProperties: true
      required: [id, name, created, synced]
      properties:
        id: {type: string}
        name: {type: string}
        created: {type: string, format: date-time}
        last_used: {type: string, format: date-time}
        synced: {type: boolean, description: "The authenticator has backed it up, as a password manager does."}
    PasskeyList:
      type: object
      additionalProperties: true
      required: [passkeys]
      properties:
        passkeys: {type: array, items: {$ref: "#/components/schemas/Passkey"}}
        signals:
          type: array
          description: Calls that bring the user's authenticators up to date. Make them at once, and never from a cache.
          items: {$ref: "#/components/schemas/PasskeySignal"}
    PasskeySignal:
      type: object
      additionalProperties: true
      required: [method, options]
      properties:
        method: {type: string, description: "A static method of `PublicKeyCredential`, such as `signalUnknownCredential`."}
        options: {type: object, description: Its argument.}
    ProviderList:
      type: object
      additionalProperties: true
      required: [providers]
      properties:
        providers: {type: array, items: {$ref: "#/components/schemas/Provider"}}
    Provider:
      type: object
      additionalProperties: true
      description: The optional URLs are there only for a logged-in user who can use them.
      required: [name, label, linked, login_url]
      properties:
        name: {type: string}
        label: {type: string}
        linked: {type: boolean}
        login_url: {type: string}
        reauthenticate_url: {type: string}
        link_url: {type: string}
        unlink_url: {type: string}
    Departure:
      type: object
      properties:
        remember: {type: boolean}
        next: {type: string}
    Trip:
      type: object
      additionalProperties: true
      required: [url]
      properties:
        url: {type: string, description: The provider's page to send the browser to.}
    Callback:
      type: object
      required: [state]
      properties:
        state: {type: string}
        code: {type: string}
        iss: {type: string}
        error: {type: string}
        error_description: {type: string}
        user: {type: string, description: "JSON with the user's name, as Apple posts it."}
    MailRequest:
      type: object
      description: The built-in pages also send `email_form` and `email_start`, which a program leaves out.
      required: [address]
      properties:
        address: {type: string, description: "One bare address, of at most 254 bytes after trimming.", example: ada@example.com}
        remember: {type: boolean, description: It counts only if the client that asks is the one that uses the mail.}
        next: {type: string, description: Where to go once the mail has logged its user in.}
    MailCode:
      type: object
      required: [code]
      properties:
        code: {type: string, description: "Letter case, spaces and dashes do not count.", example: 7K3QD-M8XWP}
        next: {type: string, description: It replaces the one that the mail was asked for with.}
    MailLink:
      type: object
      properties:
        token: {type: string, description: From the query of the mail's link.}
    OAuthError:
      type: object
      additionalProperties: true
      required: [error, error_description]
      properties:
        error: {type: string, enum: [invalid_request, temporarily_unavailable]}
        error_description: {type: string}
    SharedCode:
      description: The problems that every method shares. Each has the status and the meaning that it has at the routes for passwords and devices.
      enum: [malformed_body, https_required, unexpected_token, login_required, reauthentication_required, second_factor_required, cross_origin, impersonating, inactive, refused, not_acceptable, session_ended, body_too_large, unsupported_media_type, throttled, misconfigured, session_not_saved, unavailable]
    Problem:
      type: object
      additionalProperties: true
      required: [title, status, code, detail]
      properties:
        title: {type: string}
        status: {type: integer}
        code: {type: string}
        detail: {type: string, minLength: 1}
        next: {type: string, description: "Only with `second_factor_required`. If it is absent there, POST to `/step-up`."}
        ticket: {type: string, description: "Only with `second_factor_required`, on the way to a token. Send it to `next` with the factor."}

  responses:
    Page:
      description: The page, for a caller that accepts `text/html`. A browser may be redirected instead.
      content:
        text/html: {}
    OnlyAForm:
      description: Programs POST to this URL. A browser is redirected to the page that has the form.
    LoggedIn:
      description: The login is fresh, unless trust in the browser has spared its second factor.
      headers:
        Set-Cookie: {required: true, schema: {type: string}}
      content:
        application/json: {schema: {$ref: "#/components/schemas/Login"}}
    Ended:
      description: No later request gets in with the cookies of the logins that were ended. The caller may get new ones.
      content:
        application/json: {schema: {$ref: "#/components/schemas/Ending"}}
    BadInput:
      description: "`detail` names the cause. `https_required` means that the browser would drop the cookie."
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [malformed_body, missing_username, missing_password, credentials_too_long, https_required]}}
    LoginRequired:
      description: Nobody is logged in.
      headers:
        WWW-Authenticate: {$ref: "#/components/headers/Challenge"}
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [login_required]}}
    FreshLoginRequired:
      description: Nobody is logged in, or the login is not fresh.
      headers:
        WWW-Authenticate: {$ref: "#/components/headers/Challenge"}
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [login_required, reauthentication_required]}}
    CrossOrigin:
      description: The request came from an origin that is not in `auth.Config.TrustedOrigins`.
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [cross_origin]}}
    Impersonating:
      description: Somebody is impersonating the user.
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [impersonating]}}
    Forbidden:
      description: The origin is not trusted, or somebody is impersonating the user.
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [cross_origin, impersonating]}}
    NoStepUp:
      description: The app does not use `Gate.SecondFactorRequired`.
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [not_found]}}
    Refused:
      description: The origin is not trusted; or somebody is impersonating the user; or the password was right, but the account is inactive or the app refused it.
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [cross_origin, impersonating, inactive, refused]}}
    OnlyAPage:
      description: Programs POST to this URL.
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [not_acceptable]}}
    SessionEnded:
      description: The app's `BeforeLogin` wrote to a session that had just ended.
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [session_ended]}}
    TooLarge:
      description: The body has more than 16 KiB.
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [body_too_large]}}
    Unsupported:
      description: The media type, charset or content encoding is not supported.
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [unsupported_media_type]}}
    Throttled:
      description: There were too many failures, so the password was not checked.
      headers:
        Retry-After: {required: true, description: Seconds., schema: {type: integer, minimum: 1}}
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [throttled]}}
    AppFault:
      description: A mistake in the app. The server's log has the cause.
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [misconfigured, session_not_saved]}}
    Unavailable:
      description: The store or the app's database failed. Keep the cookies, and try again.
      headers:
        Retry-After: {description: "Seconds, if the server is only busy.", schema: {type: integer, minimum: 1}}
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties: {code: {enum: [unavailable]}}
    Asset:
      description: The file.
      content:
        text/*: {}
    Issued:
      description: A new token. It cannot be shown again.
      content:
        application/json: {schema: {$ref: "#/components/schemas/Token"}}
    Admitted:
      description: The user is let in.
      content:
        application/json: {schema: {$ref: "#/components/schemas/Outcome"}}
    Done:
      description: The change is made.
      content:
        application/json: {schema: {$ref: "#/components/schemas/Nothing"}}
    Secret:
      description: The secret for the authenticator app.
      content:
        application/json: {schema: {$ref: "#/components/schemas/Secret"}}
    RecoveryCodes:
      description: Ten codes, each good once.
      content:
        application/json: {schema: {$ref: "#/components/schemas/RecoveryCodes"}}
    Options:
      description: The challenge. The call that answers it must carry the cookie that this one sets.
      content:
        application/json: {schema: {$ref: "#/components/schemas/Options"}}
    Passkey:
      description: The passkey.
      content:
        application/json: {schema: {$ref: "#/components/schemas/Passkey"}}
    Passkeys:
      description: The user's passkeys.
      content:
        application/json: {schema: {$ref: "#/components/schemas/PasskeyList"}}
    Providers:
      description: The app's providers.
      content:
        application/json: {schema: {$ref: "#/components/schemas/ProviderList"}}
    Trip:
      description: Where to go. The callback must carry the cookie that this call sets.
      content:
        application/json: {schema: {$ref: "#/components/schemas/Trip"}}
    MailAskedFor:
      description: |
        The answer is the same whether or not a mail goes out, since that happens in the background. A mail
        works once, for 15 minutes. `/email/code` needs the cookie that this call sets.
      content:
        application/json: {schema: {$ref: "#/components/schemas/Nothing"}}
    MailUsed:
      description: |
        The answer of `/login`, or of `/reauthenticate` if the client is logged in as the mail's user already. It never has a
        token. A user who has a second factor gets 401 `second_factor_required` instead. After a change of address, the answer is empty.
      content:
        application/json: {schema: {$ref: "#/components/schemas/Outcome"}}
    OAuthError:
      description: The logout token is not valid, or cannot be checked now.
      content:
        application/json: {schema: {$ref: "#/components/schemas/OAuthError"}}
    TOTPRefused:
      description: |
        One of the problems that every method shares, or one of these.

        | `code` | Status | Cause |
        |---|---|---|
        | `missing_code` | 400 | The field is absent or empty. |
        | `wrong_code` | 401 | The code is wrong, or has been used. |
        | `totp_required` | 403 | The app does not let this user turn it off. |
        | `no_setup` | 409 | There is no new secret to confirm. |
        | `totp_enrolled` | 409 | A secret has been confirmed meanwhile. |
        | `totp_not_enrolled` | 409 | The user has no confirmed secret. |
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties:
                  code:
                    anyOf:
                      - $ref: "#/components/schemas/SharedCode"
                      - enum: [missing_code, wrong_code, totp_required, no_setup, totp_enrolled, totp_not_enrolled]
    PasskeyRefused:
      description: |
        One of the problems that every method shares, or one of these.

        | `code` | Status | Cause |
        |---|---|---|
        | `passkey_bad_name` | 400 | The name is too long, or is not plain text. |
        | `passkey_expired` | 401, or 400 when adding | The challenge is old, used or another browser's. |
        | `passkey_unverified` | 401, or 400 when adding | The authenticator did not verify the user. |
        | `passkey_wrong_origin` | 401, or 400 when adding | The passkey was used on another origin. |
        | `passkey_invalid` | 401, or 400 when adding | The signature or another part does not hold. |
        | `passkey_unknown` | 401 | The passkey is nobody's, or not this user's. |
        | `passkey_counter` | 401 | Its counter went back, so it may be a copy. |
        | `passkey_not_found` | 404 | The user has no passkey with that ID. |
        | `passkey_none` | 409 | The user has no passkey. |
        | `passkey_duplicate` | 409 | The user has this passkey already. |
        | `passkey_limit` | 409 | The user has as many as are allowed. |
        | `passkey_last` | 409 | The user would have no way to log in. |
      headers:
        Passkey-Removed:
          description: With `passkey_unknown`, if the passkey will never work again. It is the `credentialId` for `signalUnknownCredential`.
          schema: {type: string}
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties:
                  code:
                    anyOf:
                      - $ref: "#/components/schemas/SharedCode"
                      - enum: [passkey_bad_name, passkey_expired, passkey_unverified, passkey_wrong_origin, passkey_invalid, passkey_unknown, passkey_counter, passkey_not_found, passkey_none, passkey_duplicate, passkey_limit, passkey_last]
    ProviderRefused:
      description: |
        One of the problems that every method shares, or one of these.

        | `code` | Status | Cause |
        |---|---|---|
        | `bad_callback` | 400 | The callback lacks a state, or both a code and an error. |
        | `invalid_state` | 400 | The authorization request is old, used or another browser's. |
        | `cannot_reauthenticate` | 400 | The provider cannot ask for credentials again. |
        | `invalid_reply` | 401 | The provider's reply does not hold. |
        | `not_recent` | 401 | The provider did not ask for credentials again. |
        | `wrong_user` | 401 | The account is not that of the user who is reauthenticating. |
        | `provider_refused` | 403 | The provider or the user said no. |
        | `wrong_tenant` | 403 | The account is of a tenant that the app does not list. |
        | `unknown_user` | 403 | The app has no user for the account. |
        | `unknown_provider` | 404 | The app has no provider of that name. |
        | `last_way_in` | 409 | The user would have no way to log in. |
        | `provider_unavailable` | 503 | The provider is down. |
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties:
                  code:
                    anyOf:
                      - $ref: "#/components/schemas/SharedCode"
                      - enum: [bad_callback, invalid_state, cannot_reauthenticate, invalid_reply, not_recent, wrong_user, provider_refused, wrong_tenant, unknown_user, unknown_provider, last_way_in, provider_unavailable]
    EmailRefused:
      description: |
        One of the problems that every method shares, or one of these. `throttled` means that the client has asked for too many
        mails, or tried too many codes. `refused` may also come from the app's `Create` or `Change`.

        | `code` | Status | Cause |
        |---|---|---|
        | `missing_address` | 400 | The field is absent or empty. |
        | `malformed_address` | 400 | It is not one bare address or, for a sign-up or a change, is not in ASCII. |
        | `address_too_long` | 400 | It has more than 254 bytes. |
        | `missing_code` | 400 | The field is absent or empty. |
        | `wrong_code` | 401 | The code is wrong or another client's, or its mail has ended. |
        | `not_found` | 404 | A parameter in the subrouter's path is escaped or too long, so no link is built on it. |
        | `other_account` | 409 | The mail is for a change of address that another user asked for. |
        | `mail_ended` | 410 | The link is unknown, old or used. A revocation, five wrong codes or a change of the address's owner ends it too. |
      headers:
        Retry-After: {description: "Seconds, with `throttled`.", schema: {type: integer, minimum: 1}}
      content:
        application/problem+json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Problem"
              - properties:
                  code:
                    anyOf:
                      - $ref: "#/components/schemas/SharedCode"
                      - enum: [missing_address, malformed_address, address_too_long, missing_code, wrong_code, not_found, other_account, mail_ended]
