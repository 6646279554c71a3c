"""Seeded cases of every problem and method, against enumeration."""
