export { type FieldComponents } from "./FieldView.js";
export { type FieldProps } from "./inputs.js";
export { UserForm, type UserFormProps } from "./UserForm.js";
export { useUserForm } from "./useUserForm.js";
