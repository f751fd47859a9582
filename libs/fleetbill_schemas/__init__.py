"""The AsyncAPI document and the JSON Schemas of all messages."""
