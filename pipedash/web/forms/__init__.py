"""Study pages, declared as steps and fields.

The browser owns the draft (assets/forms.js). It sends the draft, and at most one action at a time, to
`exchange.respond`, which answers with changes to the draft and with what to show. Nothing typed is ever overwritten by
an answer that was on its way.
"""
