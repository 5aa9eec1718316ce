"use client";

export { Checkbox, Choices, Select } from "./choices.js";
export { type FieldComponents, fieldProps, Input } from "./FieldView.js";
export { type FieldProps, Frame, inputAttributes } from "./Frame.js";
export { TextInput } from "./TextInput.js";
export { UserForm, type UserFormProps } from "./UserForm.js";
export { useUserForm } from "./useUserForm.js";
