// The package's own few texts. All but the English ones are model-translated.

export interface Messages {
  submit: string;
  /** `{}` stands for the item's label. */
  add: string;
  remove: string;
  retry: string;
  networkFailure: string;
}

type Texts = [submit: string, add: string, remove: string, retry: string, networkFailure: string];

const TEXTS: Record<string, Texts> = {
  en: ["Submit", "Add {}", "Remove {}", "Try again", "The server cannot be reached. What you entered is kept."],
  de: [
    "Absenden",
    "{} hinzufügen",
    "{} entfernen",
    "Erneut versuchen",
    "Der Server ist nicht erreichbar. Ihre Eingaben bleiben erhalten.",
  ],
  fr: [
    "Envoyer",
    "Ajouter : {}",
    "Supprimer : {}",
    "Réessayer",
    "Le serveur est injoignable. Vos saisies sont conservées.",
  ],
  es: [
    "Enviar",
    "Añadir {}",
    "Quitar {}",
    "Reintentar",
    "No se puede conectar con el servidor. Sus datos se conservan.",
  ],
  it: [
    "Invia",
    "Aggiungi {}",
    "Rimuovi {}",
    "Riprova",
    "Il server non è raggiungibile. I dati inseriti sono conservati.",
  ],
  pt: [
    "Enviar",
    "Adicionar {}",
    "Remover {}",
    "Tentar novamente",
    "Não foi possível acessar o servidor. Seus dados foram mantidos.",
  ],
  nl: [
    "Verzenden",
    "{} toevoegen",
    "{} verwijderen",
    "Opnieuw proberen",
    "De server is niet bereikbaar. Uw invoer blijft bewaard.",
  ],
  pl: [
    "Wyślij",
    "Dodaj: {}",
    "Usuń: {}",
    "Spróbuj ponownie",
    "Brak połączenia z serwerem. Wpisane dane zostały zachowane.",
  ],
  ja: ["送信", "{}を追加", "{}を削除", "再試行", "サーバーに接続できません。入力内容は保持されています。"],
  zh: ["提交", "添加{}", "移除{}", "重试", "无法连接服务器。您输入的内容已保留。"],
  ar: ["إرسال", "إضافة {}", "إزالة {}", "إعادة المحاولة", "تعذّر الوصول إلى الخادم. تم الاحتفاظ بما أدخلته."],
};

/** For the first of these languages that there are texts in. */
export function messagesFor(locale: string): Messages {
  const languages = locale
    .toLowerCase()
    .split(",")
    .map((tag) => tag.trim().split(/[-_;]/)[0]);
  const [submit, add, remove, retry, networkFailure] =
    TEXTS[languages.find((language) => Object.hasOwn(TEXTS, language)) ?? "en"];
  return { submit, add, remove, retry, networkFailure };
}
