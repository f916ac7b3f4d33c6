package openapi_test

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
)

// A contract checks exchanges against the document, and notes which parts of it they have shown.
type contract struct {
	doc   *openapi3.T
	shown map[string]bool
}

func loadDocument(t *testing.T) *openapi3.T {
	t.Helper()
	doc, err := openapi3.NewLoader().LoadFromFile("../../docs/openapi.yaml")
	if err == nil {
		err = doc.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

// Strict validators and code generators take an object that does not say so for a closed one.
func TestSchemasOfAnswersAllowFurtherFields(t *testing.T) {
	var walk func(where string, ref *openapi3.SchemaRef)
	walk = func(where string, ref *openapi3.SchemaRef) {
		if ref == nil {
			return
		}
		schema := ref.Value
		if has := schema.AdditionalProperties.Has; schema.Type.Is("object") && ref.Ref != "" && (has == nil || !*has) || has != nil && !*has {
			t.Errorf("%s: %s does not allow further fields", where, ref.Ref)
		}
		for _, part := range slices.Concat(slices.Collect(maps.Values(schema.Properties)), schema.AllOf, schema.AnyOf, schema.OneOf) {
			walk(where, part)
		}
		walk(where, schema.Items)
	}
	for path, item := range loadDocument(t).Paths.Map() {
		for _, operation := range item.Operations() {
			for _, response := range operation.Responses.Map() {
				for _, content := range response.Value.Content {
					walk(path, content.Schema)
				}
			}
		}
	}
}

func loadContract(t *testing.T) *contract {
	t.Helper()
	doc := loadDocument(t)
	// The document leaves room for new fields. Here, one that it does not list is a fault.
	for _, schema := range doc.Components.Schemas {
		schema.Value.AdditionalProperties.Has = new(false)
	}
	return &contract{doc, map[string]bool{}}
}

func (c *contract) route(method, pattern string) (*routers.Route, error) {
	item := c.doc.Paths.Value(pattern)
	if item == nil || item.GetOperation(method) == nil {
		return nil, fmt.Errorf("%s %s is not documented", method, pattern)
	}
	return &routers.Route{Spec: c.doc, Path: pattern, PathItem: item, Method: method, Operation: item.GetOperation(method)}, nil
}

// An exchange is a request to a route, with a body that can still be read, and its answer.
type exchange struct {
	pattern string
	params  map[string]string
	request *http.Request
	status  int
	header  http.Header
	body    []byte
}

// check returns the answer as a status and any code, such as "401 login_required".
func (c *contract) check(ctx context.Context, x exchange) (outcome string, err error) {
	route, err := c.route(x.request.Method, x.pattern)
	if err != nil {
		return "", err
	}
	options := &openapi3filter.Options{IncludeResponseStatus: true, AuthenticationFunc: openapi3filter.NoopAuthenticationFunc}
	request := &openapi3filter.RequestValidationInput{Request: x.request, Route: route, PathParams: x.params, Options: options}
	response := &openapi3filter.ResponseValidationInput{RequestValidationInput: request, Status: x.status, Header: x.header, Options: options}
	if err := openapi3filter.ValidateResponse(ctx, response.SetBodyBytes(x.body)); err != nil {
		return "", err
	}

	operation := route.Method + " " + route.Path
	outcome = fmt.Sprint(x.status)
	// The job of a step-up is to ask for a factor, so it has no 200.
	if x.status == http.StatusOK || operation == "POST /step-up" && x.status == http.StatusUnauthorized {
		if err := openapi3filter.ValidateRequest(ctx, request); err != nil {
			return "", err
		}
		mediaType, _, _ := strings.Cut(x.request.Header.Get("Content-Type"), ";")
		c.shown[operation+" takes "+mediaType] = true
	}
	if x.header.Get("Content-Type") == "application/problem+json" {
		var problem struct {
			Status int
			Code   string
		}
		if err := json.Unmarshal(x.body, &problem); err != nil || problem.Status != x.status {
			return "", fmt.Errorf("the body of a %d is %s", x.status, x.body)
		}
		outcome += " " + problem.Code
		c.shown["some route answers "+problem.Code] = true
	}
	c.shown[operation+" answers "+outcome] = true
	return outcome, nil
}

// unshown lists the documented request types, statuses and codes that no exchange had.
func (c *contract) unshown() []string {
	promised := map[string]bool{}
	for path, item := range c.doc.Paths.Map() {
		for method, operation := range item.Operations() {
			if body := operation.RequestBody; body != nil {
				for mediaType := range body.Value.Content {
					promised[method+" "+path+" takes "+mediaType] = true
				}
			}
			for status, response := range operation.Responses.Map() {
				for _, code := range codesOf(response.Value) {
					if status == "default" { // a method's routes share one list
						promised["some route answers "+code] = true
					} else {
						promised[strings.TrimSpace(method+" "+path+" answers "+status+" "+code)] = true
					}
				}
			}
		}
	}
	maps.DeleteFunc(promised, func(promise string, _ bool) bool { return c.shown[promise] })
	return slices.Sorted(maps.Keys(promised))
}

// codesOf returns one empty code for a response that lists none.
func codesOf(response *openapi3.Response) (codes []string) {
	if problem := response.Content.Get("application/problem+json"); problem != nil {
		for _, part := range problem.Schema.Value.AllOf {
			field := part.Value.Properties["code"]
			for _, list := range append(openapi3.SchemaRefs{field}, field.Value.AnyOf...) {
				for _, code := range list.Value.Enum {
					codes = append(codes, fmt.Sprint(code))
				}
			}
		}
	}
	if len(codes) == 0 {
		return []string{""}
	}
	return codes
}
